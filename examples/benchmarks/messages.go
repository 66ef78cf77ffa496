package main

import (
	"sync/atomic"
)

// message is the 16 bytes that a workload sends unless it says otherwise.
type message struct{ n, from int64 }

type largeMessage struct {
	n int64
	_ [248]byte
}

type pointingMessage struct {
	n    int64
	text *string
}

// A payload puts a number in a message of type M, and takes it out.
type payload[M any] struct {
	pack   func(int64) M
	unpack func(M) int64
}

var (
	small = payload[message]{
		func(n int64) message { return message{n: n} },
		func(m message) int64 { return m.n },
	}
	large = payload[largeMessage]{
		func(n int64) largeMessage { return largeMessage{n: n} },
		func(m largeMessage) int64 { return m.n },
	}
	pointing = payload[pointingMessage]{
		func(n int64) pointingMessage { return pointingMessage{n, new("text")} },
		func(m pointingMessage) int64 { return m.n },
	}
)

// A tally is one actor's count and sum. It fills its cache lines, so that the
// workload's own state does not slow the senders down.
type tally struct {
	count, sum int64
	_          [112]byte
}

// triangle returns 0 + 1 + … + n-1.
func triangle(n int) int64 { return int64(n) * int64(n-1) / 2 }

// A latch opens when it has been counted down to zero.
type latch struct {
	left atomic.Int64
	open chan struct{}
}

func newLatch(n int) *latch {
	l := &latch{open: make(chan struct{})}
	l.left.Store(int64(n))
	return l
}

func (l *latch) done() {
	if l.left.Add(-1) == 0 {
		close(l.open)
	}
}

func (l *latch) wait() { <-l.open }

// compute is work that the compiler cannot remove: about 2 ns a step.
func compute(steps int) int64 {
	x := uint64(steps) | 1
	for range steps {
		x ^= x << 13
		x ^= x >> 7
		x ^= x << 17
	}
	return int64(x >> 40)
}
