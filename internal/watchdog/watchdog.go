// Package watchdog finds calls that run too long. A call costs it one load: it samples those
// that have lately made one, on a single timer that stops when there are none.
package watchdog

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// A Subject makes one call after another.
type Subject interface {
	// Call returns a number that is odd during a call, and differs for each. It may lag.
	Call() uint64
	// Stuck is called once for a call that has run for the threshold. It must not block, since
	// other subjects wait for it.
	Stuck()
}

// The values of Entry.state. A subject begins a call and then loads the state, with no fence
// between. So it may miss leaving, and the dog its call. But the dog looks again a whole
// interval later, before it makes that unlisted.
const (
	unlisted = iota
	listed
	leaving
)

// An Entry is one subject's. Its zero value is ready to use.
type Entry struct {
	state atomic.Uint32

	// Guarded by Dog.mu.
	subject  Subject
	call     uint64
	since    time.Time // when call was first seen
	reported bool
}

// A Dog reports a call no sooner than its threshold, and at most two intervals later.
type Dog struct {
	threshold, interval time.Duration
	exact               bool

	mu      sync.Mutex
	entries []*Entry
	timer   *time.Timer // set while there are entries
}

// New returns a dog whose interval is an eighth of threshold, within 1 to 250 ms. One that is
// exact reports at the very threshold, for a lock and a look at the clock in each call.
func New(threshold time.Duration, exact bool) *Dog {
	interval := min(max(threshold/8, time.Millisecond), 250*time.Millisecond)
	if exact {
		interval = min(interval, threshold)
	}
	return &Dog{threshold: threshold, interval: interval, exact: exact}
}

// Watch follows the beginning of each of s's calls.
func (d *Dog) Watch(e *Entry, s Subject) {
	if e.state.Load() != listed || d.exact {
		d.list(e, s)
	}
}

func (d *Dog) list(e *Entry, s Subject) {
	d.mu.Lock()
	defer d.mu.Unlock()
	e.subject, e.call, e.since, e.reported = s, s.Call(), time.Now(), false
	if e.state.Swap(listed) != unlisted {
		return
	}
	if d.entries = append(d.entries, e); d.timer == nil {
		d.timer = time.AfterFunc(d.interval, d.sample)
	}
}

func (d *Dog) sample() {
	var stuck []Subject
	d.mu.Lock()
	now, next := time.Now(), d.interval
	d.entries = slices.DeleteFunc(d.entries, func(e *Entry) (done bool) {
		switch call := e.subject.Call(); {
		case call != e.call:
			e.call, e.since, e.reported = call, now, false
			e.state.Store(listed)
		case call&1 != 0 && !e.reported:
			if left := d.threshold - now.Sub(e.since); left <= 0 {
				e.reported, stuck = true, append(stuck, e.subject)
			} else if d.exact {
				next = min(next, left)
			}
		case e.state.Load() == listed:
			e.state.Store(leaving)
		default:
			e.state.Store(unlisted)
			return true
		}
		return false
	})
	if len(d.entries) > 0 {
		d.timer.Reset(next)
	} else {
		d.entries, d.timer = nil, nil
	}
	d.mu.Unlock()
	for _, s := range stuck {
		s.Stuck()
	}
}
