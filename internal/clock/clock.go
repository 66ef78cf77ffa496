// Package clock tells real time from that of a testing/synctest bubble.
package clock

import "time"

// Virtual reports whether the caller is in a bubble, whose clock alone has no
// monotonic reading. Nothing that a program can observe outside a bubble may depend on it.
func Virtual() bool {
	now := time.Now()
	return now == now.Round(0) //nolint:staticcheck // Equal would ignore the monotonic reading
}
