package scenario

import (
	"slices"

	"github.com/cubby-go/cubby/internal/interleave/sim"
	"github.com/cubby-go/cubby/mailbox"
)

// A slotKind makes a slot of m and returns its write. Each write of 1 or 2
// arrives as itself from a state, adds to what arrives from a counter, and
// arrives as 1 from a signal.
type slotKind func(m *mailbox.Mailbox[int]) (write func(int) error)

func signalSlot(m *mailbox.Mailbox[int]) func(int) error {
	s := m.Signal(1)
	return func(int) error { return s.Raise() }
}

func stateSlot(m *mailbox.Mailbox[int]) func(int) error { return m.State().Set }

func counterSlot(m *mailbox.Mailbox[int]) func(int) error {
	s := m.Counter(func(n int64) int { return int(n) })
	return func(n int) error { return s.Add(int64(n)) }
}

func slotScenarios() (all []Scenario) {
	for _, kind := range []struct {
		name string
		make slotKind
	}{{"signal", signalSlot}, {"state", stateSlot}, {"counter", counterSlot}} {
		counts := kind.name == "counter"
		all = append(all,
			Scenario{Name: "slot/" + kind.name + "-drain", Bound: 2, Main: func() { slotAgainstDrain(kind.make, counts) }},
			Scenario{
				Name: "slot/" + kind.name + "-close", Bound: 2, Main: func() { slotAgainstClose(kind.make, counts) },
				Outcomes: acceptedOrRefused(),
			})
	}
	return append(all,
		Scenario{Name: "slot/state-newest", Bound: 3, Main: newestStateWins},
		Scenario{Name: "slot/close-in-drain", Bound: 2, Main: closeAgainstCountedDrain},
		Scenario{Name: "order/state-message", Bound: 2, Main: func() { valueBeforeMessage(stateSlot) }},
		Scenario{Name: "order/counter-message", Bound: 2, Main: func() { valueBeforeMessage(counterSlot) }},
		Scenario{Name: "order/first-slot", Bound: 3, Main: firstSlotBeforeMessage},
		Scenario{Name: "order/signal-last", Bound: 2, Main: signalAfterEverything},
		Scenario{Name: "order/signal-coalesced", Bound: 2, Main: coalescedSignalAfterMessage})
}

// A slotTrial has two writes to one slot. A delivery must happen after each
// that is accepted.
type slotTrial struct {
	watcher
	box      *hosted
	write    func(int) error
	accepted [2]bool
	sum      int
}

func newSlotTrial(kind slotKind) *slotTrial {
	s := new(slotTrial)
	s.box = newHosted(func(v int) { s.sum += v; s.look() })
	sim.Serially(func() { s.write = kind(&s.box.Mailbox) })
	return s
}

func (s *slotTrial) try(i int) error {
	s.bodies[i].Write()
	err := s.write(i + 1)
	s.accepted[i] = err == nil
	return err
}

func (s *slotTrial) settle(counts bool) {
	sim.Quiesce()
	sum := 0
	for i, accepted := range s.accepted {
		if accepted {
			sum += i + 1
			check(s.seen[i], "no delivery happens after write %d: it is lost, or lacks visibility", i+1)
		}
	}
	check(s.sum == sum || !counts && sum > 0, "received a sum of %d, and accepted %d", s.sum, sum)
}

func slotAgainstDrain(kind slotKind, counts bool) {
	s := newSlotTrial(kind)
	sim.Together(func() { must(s.try(0)) }, func() { must(s.try(1)) })
	s.settle(counts)
}

func slotAgainstClose(kind slotKind, counts bool) {
	s := newSlotTrial(kind)
	try := func(i int) func() { return func() { either(s.try(i), mailbox.ErrClosed) } }
	sim.Together(try(0), try(1), s.box.Close)
	s.settle(counts)
	check(s.box.finished, "the mailbox is closed and never finishes")
}

// A slot that is listed with nothing in it makes Drain look again while it holds
// messages, and that look may be the one that finds the mailbox closed.
func closeAgainstCountedDrain() {
	var l ledger
	m := mailbox.New[int](0)
	add := counterSlot(m)
	sim.Serially(l.sender(m.Post, 1, 2))
	sim.Together(func() { consume(m, l.receive, never) }, func() {
		must(add(0))
		m.Close()
	})
	l.balance()
}

func newestStateWins() {
	newest := 0
	state := newHosted(func(v int) {
		check(v > newest, "received %d after %d", v, newest)
		newest = v
	}).State()
	for v := 1; v <= 3; v++ {
		must(state.Set(v))
	}
	sim.Quiesce()
	check(newest == 3, "the last value received is %d, not 3", newest)
}

// What arrives in the scenarios of order, beside the 1 from a slot.
const (
	message = 10 + iota
	otherMessage
	signalled
)

// A recording is a mailbox that keeps what it delivers.
type recording struct {
	*hosted
	got []int
}

func newRecording() *recording {
	r := new(recording)
	r.hosted = newHosted(func(v int) { r.got = append(r.got, v) })
	return r
}

// checkValueFirst checks that something from a slot has come before the message.
func (r *recording) checkValueFirst() {
	sim.Quiesce()
	value := slices.IndexFunc(r.got, func(v int) bool { return v < message })
	check(value >= 0 && value < slices.Index(r.got, message), "received %v: the slot's value must come before %d", r.got, message)
}

// The write before the message may merge with one whose writer is descheduled.
func valueBeforeMessage(kind slotKind) {
	r := newRecording()
	write := kind(&r.Mailbox)
	sim.Together(func() { must(write(1)) }, func() {
		must(write(1))
		must(r.Post(message))
	})
	r.checkValueFirst()
}

// The consumer is busy looking while the mailbox gets its first slot.
func firstSlotBeforeMessage() {
	r := newRecording()
	must(r.PostAll(otherMessage))
	must(r.State().Set(1))
	must(r.Post(message))
	r.checkValueFirst()
}

func (r *recording) checkSignalLast(deliveries int) {
	sim.Quiesce()
	check(len(r.got) >= deliveries && r.got[len(r.got)-1] == signalled, "received %v: the signal, %d, must come last", r.got, signalled)
}

func signalAfterEverything() {
	r := newRecording()
	signal, state := r.Signal(signalled), r.State()
	must(r.Post(otherMessage))
	must(r.Post(message))
	must(state.Set(1))
	must(signal.Raise())
	r.checkSignalLast(4)
}

func coalescedSignalAfterMessage() {
	r := newRecording()
	signal := r.Signal(signalled)
	sim.Together(func() { must(signal.Raise()) }, func() {
		must(r.Post(message))
		must(signal.Raise())
	})
	r.checkSignalLast(2)
}
