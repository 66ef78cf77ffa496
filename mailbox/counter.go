package mailbox

import (
	"fmt"
	"math"
	"sync/atomic"
)

// A Counter counts identical events. It is never negative. It is safe for
// concurrent use, and lock-free.
type Counter struct {
	n atomic.Int64
}

// Add records n events. It reports whether it raised the count from zero, in
// which case the caller must wake the consumer. It panics, leaving the count as
// it was, if n is negative or the count would overflow.
func (c *Counter) Add(n int64) (first bool) {
	old, err := c.add(n)
	if err != nil {
		panic(err)
	}
	return old == 0 && n > 0
}

// Take returns the count and resets it to zero.
func (c *Counter) Take() int64 { return c.n.Swap(0) }

// TakeOne takes one event, and reports whether there was one. The next edge
// comes only after the count has reached zero.
func (c *Counter) TakeOne() bool {
	for n := c.n.Load(); n > 0; n = c.n.Load() {
		if c.n.CompareAndSwap(n, n-1) {
			return true
		}
	}
	return false
}

// join tries once to add n to a count that is not zero.
func (c *Counter) join(n int64) bool {
	old := c.n.Load()
	return old > 0 && old+n >= old && c.n.CompareAndSwap(old, old+n)
}

// add returns the count that it found. It uses compare-and-swap so that Take never
// sees a sum that has overflowed.
func (c *Counter) add(n int64) (old int64, err error) {
	if n < 0 {
		return 0, fmt.Errorf("mailbox: cannot add negative count %d", n)
	}
	for {
		old = c.n.Load()
		if old > math.MaxInt64-n {
			return old, fmt.Errorf("mailbox: adding %d to pending count %d would overflow", n, old)
		}
		if c.n.CompareAndSwap(old, old+n) {
			return old, nil
		}
	}
}
