package cluster

import "time"

// WithMaxAttempt replaces the three seconds after which an exchange with the server counts as lost.
func WithMaxAttempt(d time.Duration) Option {
	return func(c *config) error { c.maxAttempt = d; return nil }
}
