package cluster

import "time"

// WithMaxAttempt replaces the three seconds after which an exchange with the server counts as lost.
func WithMaxAttempt(d time.Duration) Option {
	return func(c *config) error { c.maxAttempt = d; return nil }
}

// Route returns which of holders should own key.
func Route(key string, holders ...string) string {
	var hosts []*member
	for _, holder := range holders {
		hosts = append(hosts, &member{holder: holder, seed: hash(holder)})
	}
	return (&view{routable: map[string][]*member{"": hosts}}).route("", key).holder
}
