package mailbox_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cubby-go/cubby/mailbox"
)

type kind int

const (
	messageKind kind = iota
	stateKind
	counterKind
	signalKind
	urgentKind
	windowKind
)

// An item is a delivery: n is a count, or else the time of the write.
type item struct {
	kind   kind
	source int
	n      int
}

// A model is what a mailbox owes its consumer, kept in plain slices. Every write
// has a time of its own. The model allows any order that the promises allow.
type model struct {
	t        *testing.T
	capacity int
	closed   bool
	now      int

	messages []int
	tags     map[int]any
	values   map[item]owedValue // by slot
	raises   map[int][]int      // by slot: those that no delivery has covered
	unspent  map[int]int        // by slot: raises less deliveries

	ordered []owedWrite // urgent messages and windows' values, oldest first
}

// An owedWrite stands for the values that it has pushed out, the first of which came at since.
type owedWrite struct {
	item
	since int
}

type owedValue struct{ since, n int }

// admit checks the result of a write that needs room for n messages.
func (o *model) admit(err error, n int) bool {
	var expected error
	if o.closed {
		expected = mailbox.ErrClosed
	} else if n > 0 && o.capacity > 0 && len(o.messages)+n > o.capacity {
		expected = mailbox.ErrFull
	}
	wantErr(o.t, err, expected)
	return err == nil
}

func (o *model) owesValueBefore(time int) bool {
	for _, v := range o.values {
		if v.since < time {
			return true
		}
	}
	return false
}

func (o *model) owesWriteBefore(time int) bool {
	return o.owesValueBefore(time) || slices.ContainsFunc(o.ordered, func(w owedWrite) bool { return w.since < time })
}

func (o *model) empty() bool { return len(o.messages)+len(o.values)+len(o.raises)+len(o.ordered) == 0 }

// pushOut removes a window's value at index i, for which the next of that window then stands.
func (o *model) pushOut(i int) {
	old := o.ordered[i]
	o.ordered = slices.Delete(o.ordered, i, i+1)
	heir := i + slices.IndexFunc(o.ordered[i:], func(w owedWrite) bool { return w.kind == windowKind && w.source == old.source })
	o.ordered[heir].since = old.since
}

func (o *model) deliver(v item) {
	switch v.kind {
	case messageKind:
		if len(o.messages) == 0 || v.n != o.messages[0] || o.owesWriteBefore(v.n) {
			o.t.Fatalf("message %d came with %v and %v owed", v.n, o.messages, o.values)
		}
		o.messages = o.messages[1:]
	case stateKind, counterKind:
		slot := item{kind: v.kind, source: v.source}
		if owed, ok := o.values[slot]; !ok || owed.n != v.n {
			o.t.Fatalf("value %v came with %v owed", v, o.values)
		}
		// Adding 0 may have given a counter an earlier place.
		if since := o.values[slot].since; v.kind == stateKind && len(o.ordered) > 0 && o.ordered[0].n < since {
			o.t.Fatalf("value %v, first written at %d, came with %v owed", v, since, o.ordered)
		}
		delete(o.values, slot)
	case urgentKind, windowKind:
		if len(o.ordered) == 0 || v != o.ordered[0].item || o.owesValueBefore(v.n) {
			o.t.Fatalf("%v came with %v and %v owed", v, o.ordered, o.values)
		}
		o.ordered = o.ordered[1:]
	case signalKind:
		raises := o.raises[v.source]
		left := slices.DeleteFunc(slices.Clone(raises), func(time int) bool {
			return !o.owesWriteBefore(time) && (len(o.messages) == 0 || o.messages[0] > time)
		})
		if o.unspent[v.source]--; o.unspent[v.source] < 0 || len(raises) > 0 && len(left) == len(raises) {
			o.t.Fatalf("signal raised at %v came with %v and %v owed", raises, o.messages, o.values)
		}
		if o.raises[v.source] = left; len(left) == 0 {
			delete(o.raises, v.source)
		}
	}
}

// A trial applies random operations to a mailbox and to its model.
type trial struct {
	model
	rng   *rand.Rand
	ops   int // 20 leaves out urgent messages and windows, and more makes them likelier
	box   *mailbox.Mailbox[item]
	wakes *wakeCount // nil unless embedded
	naps  wakeCount  // successful calls of Sleep

	signals  [3]*mailbox.SignalSlot[item]
	states   [3]*mailbox.StateSlot[item]
	counters [3]*mailbox.CounterSlot[item]
	windows  [3]*mailbox.WindowSlot[item] // of sizes 1 to 3
}

func (r *trial) post(n int, tag any, room int, post func([]item) error) {
	run := make([]item, n)
	for i := range run {
		run[i].n = r.now + i
	}
	if r.now += n; r.admit(post(run), room) {
		for _, v := range run {
			r.messages, r.tags[v.n] = append(r.messages, v.n), tag
		}
	}
}

func (r *trial) writeSlot(kind kind, i int) {
	r.now++
	slot := item{kind: kind, source: i}
	owed, pending := r.values[slot]
	if !pending {
		owed.since = r.now - 1
	}
	// Slots are made on first use, so that some appear behind a backlog.
	switch kind {
	case signalKind:
		if r.signals[i] == nil {
			r.signals[i] = r.box.Signal(slot)
		}
		if r.admit(r.signals[i].Raise(), 0) {
			r.raises[i] = append(r.raises[i], r.now-1)
			r.unspent[i]++
		}
	case stateKind:
		if r.states[i] == nil {
			r.states[i] = r.box.State()
		}
		if r.admit(r.states[i].Set(item{kind, i, r.now}), 0) {
			r.values[slot] = owedValue{owed.since, r.now}
		}
	default:
		if r.counters[i] == nil {
			r.counters[i] = r.box.Counter(func(n int64) item { return item{kind, i, int(n)} })
		}
		if n := r.rng.IntN(3); r.admit(r.counters[i].Add(int64(n)), 0) && n > 0 {
			r.values[slot] = owedValue{owed.since, owed.n + n}
		}
	}
}

func (r *trial) writeInOrder(kind kind, i int, write func(item) error) {
	v := item{kind, i, r.now}
	r.now++
	if r.admit(write(v), 0) {
		r.ordered = append(r.ordered, owedWrite{v, v.n})
	}
}

// addToWindow lets the window spare one value, and otherwise only drop the oldest of too many.
func (r *trial) addToWindow(i int) {
	if r.windows[i] == nil {
		r.windows[i] = r.box.Window(i + 1)
	}
	before := r.windows[i].Dropped()
	r.writeInOrder(windowKind, i, r.windows[i].Add)
	var held []int
	for at, w := range r.ordered {
		if w.kind == windowKind && w.source == i {
			held = append(held, at)
		}
	}
	dropped, excess := int(r.windows[i].Dropped()-before), len(held)-(i+1)
	want(r.t, "the window holds its size, or one more", dropped <= max(excess, 0) && excess-dropped <= 1, true)
	if dropped > 0 {
		r.pushOut(held[excess-1])
	}
}

func (r *trial) produce() {
	switch op := r.rng.IntN(r.ops); {
	case op >= 23:
		r.addToWindow(r.rng.IntN(3))
	case op >= 20:
		r.writeInOrder(urgentKind, 0, r.box.PostUrgent)
	case op < 8:
		r.post(1, nil, 1, func(run []item) error { return r.box.Post(run[0]) })
	case op < 10:
		n := r.rng.IntN(1 << r.rng.IntN(8))
		r.post(n, nil, n, func(run []item) error { return r.box.PostAll(run...) })
	case op < 11:
		tag := r.now
		r.post(1, tag, 0, func(run []item) error { return r.box.Inject(run[0], tag) })
	default:
		r.writeSlot(stateKind+kind(op%3), r.rng.IntN(3))
	}
}

func (r *trial) consume() {
	if r.wakes != nil && *r.wakes != r.naps {
		want(r.t, "asleep and owed nothing", *r.wakes == r.naps-1 && r.empty(), true)
		return
	}
	switch op := r.rng.IntN(20); {
	case op < 1:
		r.box.Drain(r.deliver)
		want(r.t, "owed nothing after Drain", r.empty(), true)
	case op < 4:
		for _, v := range r.box.Fill(make([]item, 0, r.rng.IntN(40))) {
			want(r.t, "tag of a message from Fill", r.tags[v.n], nil)
			r.deliver(v)
		}
	case op < 8 && r.wakes != nil:
		if r.box.Sleep() {
			r.naps++
		}
	default:
		v, tag, ok := r.box.Next()
		want(r.t, "Next found work", ok, !r.empty() || ok && v.kind == signalKind)
		if ok && v.kind == messageKind {
			want(r.t, "tag", tag, r.tags[v.n])
		}
		if ok {
			r.deliver(v)
		}
	}
}

func TestMailboxAgreesWithItsModel(t *testing.T) {
	rng := newRand(t)
	for range 600 {
		r := &trial{rng: rng, ops: 20 << rng.IntN(3), model: model{
			t: t, capacity: someCapacity(rng),
			tags: map[int]any{}, values: map[item]owedValue{}, raises: map[int][]int{}, unspent: map[int]int{},
		}}
		if r.box = mailbox.New[item](r.capacity); rng.IntN(2) == 0 {
			r.box, r.wakes = embedded[item](r.capacity)
		}
		producing, closeAt := 1+rng.IntN(6), 200+rng.IntN(100)
		for step := 0; step < 300 || !r.box.Finished(); step++ {
			if step == closeAt {
				r.box.Close()
				r.closed = true
			}
			if rng.IntN(10) < producing {
				r.produce()
			} else {
				r.consume()
			}
			if depth := r.box.Stats().Depth; depth != len(r.messages) || step > 100_000 {
				t.Fatalf("step %d: depth %d with %d messages owed", step, depth, len(r.messages))
			}
		}
		want(t, "owed nothing when finished", r.empty(), true)
	}
}
