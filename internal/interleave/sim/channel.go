package sim

import (
	"iter"
	"slices"
	"unsafe"
)

// A channel is the state of one of the program's channels. The real one only
// lends its address and its capacity.
type channel struct {
	*object  // its clock is that of the close
	capacity int
	buffer   []item
	sent     int
	closed   bool
	waiting  []*Case     // of blocked selects, oldest first
	emptied  vectorClock // of the receives, which a later send may rely on for room
}

// An item is a value in transit, with what its sender had seen.
type item struct {
	value any
	clock vectorClock
}

func itemOf(v any) item {
	it := item{value: v}
	x.current.release(&it.clock)
	return it
}

// channelOf takes a channel of any type and direction.
func channelOf[C any](c C, capacity int) *channel {
	addr := *(**byte)(unsafe.Pointer(&c))
	if addr == nil {
		return nil
	}
	o := objectAt(addr)
	if o.channel == nil {
		o.channel = &channel{object: o, capacity: capacity}
	}
	return o.channel
}

// A Case is one send or receive, alone or in a select.
type Case struct {
	ch   *channel
	send bool
	item // to send, or received
	ok   bool

	among   []*Case // while blocked: the cases of its select
	fired   bool
	firedBy uint64 // the hash of the thread that completed it
}

// A Receiver is a receiving case and, once it has been selected, its result.
type Receiver[T any] struct{ Case }

// From returns the case of a receive from c.
func From[T any](c <-chan T) *Receiver[T] { return &Receiver[T]{Case{ch: channelOf(c, cap(c))}} }

// Result returns what was received, and whether it was sent.
func (r *Receiver[T]) Result() (T, bool) {
	v, _ := r.value.(T)
	return v, r.ok
}

// Value returns what was received.
func (r *Receiver[T]) Value() T {
	v, _ := r.Result()
	return v
}

// Wait receives, outside a select.
func (r *Receiver[T]) Wait() *Receiver[T] {
	Select(false, &r.Case)
	return r
}

// A Sender is a sending case.
type Sender[T any] struct{ Case }

// To returns the case of a send to c.
func To[T any](c chan<- T) *Sender[T] { return &Sender[T]{Case{ch: channelOf(c, cap(c)), send: true}} }

// Offer sets the value to send.
func (s *Sender[T]) Offer(v T) *Sender[T] {
	s.value = v
	return s
}

// Send sends, outside a select.
func (s *Sender[T]) Send(v T) { Select(false, &s.Offer(v).Case) }

// Range stands in for a channel in a range clause.
func Range[T any](c <-chan T) iter.Seq[T] {
	return func(yield func(T) bool) {
		for {
			if v, ok := From(c).Wait().Result(); !ok || !yield(v) {
				return
			}
		}
	}
}

// Len stands in for len of a channel.
func Len[T any](c <-chan T) int {
	ch := channelOf(c, cap(c))
	if ch == nil {
		return 0
	}
	step()
	ch.observe()
	return len(ch.buffer)
}

// Close stands in for close.
func Close[T any](c chan<- T) {
	step()
	channelOf(c, cap(c)).close()
	note("closes a channel")
	published()
}

func (ch *channel) close() {
	if ch == nil || ch.closed {
		Failf("close of a nil or closed channel")
	}
	ch.store()
	ch.closed = true
	for len(ch.waiting) > 0 {
		if ch.waiting[0].send {
			Failf("send on a closed channel")
		}
		ch.waiting[0].fire().clock = ch.clock
	}
}

// Select performs one of the cases and returns its index, or -1 for the default.
func Select(hasDefault bool, cases ...*Case) int {
	step()
	var ready []int
	for i, c := range cases {
		if c.ch != nil {
			if c.ch.observe(); c.ready() {
				ready = append(ready, i)
			}
		}
	}
	chosen := -1
	switch {
	case len(ready) > 0:
		chosen = ready[choose(len(ready), free)]
		cases[chosen].perform()
	case hasDefault:
		note("takes the default")
		return chosen
	default:
		chosen = waitForOne(cases)
	}
	c := cases[chosen]
	x.current.clock.join(&c.clock)
	if c.send {
		note("sends")
		published()
	} else {
		note("receives")
	}
	return chosen
}

func waitForOne(cases []*Case) (chosen int) {
	for _, c := range cases {
		if c.among = cases; c.ch != nil {
			c.ch.change()
			c.ch.waiting = append(c.ch.waiting, c)
			x.current.release(&c.clock)
		}
	}
	note("blocks on a channel")
	fired := func(c *Case) bool { return c.fired }
	block(eager, func() bool { return slices.ContainsFunc(cases, fired) })
	chosen = slices.IndexFunc(cases, fired)
	x.current.absorb(cases[chosen].firedBy)
	return chosen
}

func (c *Case) ready() bool {
	if c.ch.closed || c.partner() != nil {
		return true
	}
	if c.send {
		return len(c.ch.buffer) < c.ch.capacity
	}
	return len(c.ch.buffer) > 0
}

// partner returns the oldest blocked case that goes the other way, or nil.
func (c *Case) partner() *Case {
	for _, other := range c.ch.waiting {
		if other.send != c.send {
			return other
		}
	}
	return nil
}

// perform completes a ready case. It leaves in the clock of each case involved
// what that one's thread gets to see.
func (c *Case) perform() {
	ch, other := c.ch, c.partner()
	switch {
	case ch.closed && c.send:
		Failf("send on a closed channel")
	case ch.closed && len(ch.buffer) == 0:
		c.clock = ch.clock
		return
	}
	ch.change()
	if c.send {
		ch.buffer = append(ch.buffer, itemOf(c.value))
		if other != nil {
			ch.emptied.join(&other.clock)
			other.fire().takeFrom(ch)
		}
		if ch.sent++; ch.sent > ch.capacity {
			c.clock = ch.emptied
		}
		return
	}
	x.current.release(&ch.emptied)
	if other != nil {
		ch.buffer = append(ch.buffer, other.item)
		ch.sent++
		other.fire().clock = ch.emptied
	}
	c.takeFrom(ch)
}

func (c *Case) takeFrom(ch *channel) { c.item, c.ok, ch.buffer = ch.buffer[0], true, ch.buffer[1:] }

// fire ends the wait of the select that c is in.
func (c *Case) fire() *Case {
	for _, sibling := range c.among {
		if ch := sibling.ch; ch != nil {
			ch.change()
			ch.waiting = slices.DeleteFunc(ch.waiting, func(w *Case) bool { return w == sibling })
		}
	}
	c.fired, c.firedBy = true, x.current.hash
	return c
}
