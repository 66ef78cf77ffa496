package mailbox

import "sync/atomic"

// A Signal is a request that is met by doing something once, however often it
// was made. It is safe for concurrent use, and wait-free.
type Signal struct {
	raised atomic.Bool
}

// Raise makes the request. It reports whether none was pending, in which case
// the caller must wake the consumer.
func (s *Signal) Raise() (first bool) {
	// Always a write: a Raise that only loaded true would not publish the
	// caller's earlier writes to the Take that clears the flag.
	return !s.raised.Swap(true)
}

// Take reports whether a request was pending, and clears it.
func (s *Signal) Take() bool { return s.raised.Swap(false) }

// join is Raise if a request is pending, and otherwise does nothing.
func (s *Signal) join() bool { return s.raised.CompareAndSwap(true, true) }
