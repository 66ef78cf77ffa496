package mailbox

import "github.com/cubby-go/cubby/internal/spin"

// A consumer that is faster than a producer on another core takes a few values at
// a time, and each look costs the producer cache misses worth dozens of posts. So a
// consumer that keeps finding a little more pauses before it looks. It never waits
// for work that has not come, and seldom pauses if that gathers nothing, as when it
// is its own producer. None of this affects correctness.
const (
	// chase is how many looks in a row, with no sleep between, earn a pause.
	chase = 2
	// maxBackoff caps the doublings of chase after pauses that gathered nothing.
	maxBackoff = 10

	// flood is the number of writes in one pause from which more pauses pay.
	flood = 6
	// A linger has at most maxRounds rounds of roundPauses, and ends at plenty.
	maxRounds   = 8
	roundPauses = 6
	plenty      = 2048
)

type lingering struct {
	looks   uint16
	backoff uint8
}

// linger may pause. It is called when nothing is flushed and something is written.
func (m *Mailbox[T]) linger() {
	l := &m.lingering
	if l.looks++; l.looks <= chase<<l.backoff {
		return
	}
	l.looks = chase
	if m.in.head.Load().size() >= plenty {
		return
	}
	gathered := m.gatherFor(1)
	if gathered < chase {
		l.backoff = min(l.backoff+1, maxBackoff)
		return
	}
	l.backoff = 0
	for round := 0; round < maxRounds && gathered >= flood && m.in.head.Load().size() < plenty; round++ {
		gathered = m.gatherFor(roundPauses) / roundPauses
	}
}

// gatherFor returns about how many writes came during the pauses.
func (m *Mailbox[T]) gatherFor(pauses int) uint64 {
	writes := func() uint64 {
		n := m.in.head.Load().size()
		if l := m.slots.Load(); l != nil {
			n += l.coalesced.Load()
		}
		return n
	}
	before := writes()
	for range pauses {
		spin.Pause()
	}
	return writes() - before
}
