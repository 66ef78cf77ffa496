package mailbox_test

import (
	"errors"
	"slices"
	"sync"
	"testing"

	"github.com/cubby-go/cubby/mailbox"
	"github.com/cubby-go/cubby/waker"
)

func TestQueueKeepsOrderAndReportsOneEdgeAtEveryLength(t *testing.T) {
	var q mailbox.Queue[int]
	for n := range 700 { // crosses the end of a segment of each size
		for i := range n {
			if q.Push(i) != (i == 0) {
				t.Fatalf("push %d of %d reported the wrong edge", i, n)
			}
		}
		wantAll(t, collect(t, q.Drain), upTo(n)...)
	}
}

func TestUnorderedDrainDeliversEachValueOnce(t *testing.T) {
	var q mailbox.Queue[int]
	for _, n := range []int{0, 1, 8, 9, 73, 5000, 1} {
		for i := range n {
			want(t, "edge", q.Push(i), i == 0)
		}
		wantAll(t, slices.Sorted(slices.Values(collect(t, q.DrainUnordered))), upTo(n)...)
	}
}

func TestPushFromADrainRaisesAnEdgeAndWaitsForTheNext(t *testing.T) {
	var q mailbox.Queue[int]
	for _, drain := range []func(func(int)) int{q.Drain, q.DrainUnordered} {
		q.Push(1)
		n := drain(func(int) {
			want(t, "edge", q.Push(2), true)
			want(t, "second edge", q.Push(3), false)
		})
		want(t, "drained", n, 1)
		wantAll(t, collect(t, q.Drain), 2, 3)
	}
}

func TestDrainResumesAfterAPanic(t *testing.T) {
	var q mailbox.Queue[int]
	for i := range 100 {
		q.Push(i)
	}
	want(t, "panic", recovered(func() {
		q.Drain(func(v int) {
			if v == 40 {
				panic("boom")
			}
		})
	}), any("boom"))
	want(t, "edge", q.Push(100), true)
	wantAll(t, collect(t, q.Drain), upTo(101)[41:]...)
}

func TestValuesOfAnyShape(t *testing.T) {
	t.Run("zero size", func(t *testing.T) { roundTrip(t, 1200, func(int) struct{} { return struct{}{} }) })
	t.Run("byte", func(t *testing.T) { roundTrip(t, 1200, func(i int) byte { return byte(i) }) })
	t.Run("pointer", func(t *testing.T) { roundTrip(t, 1200, func(i int) *int { return &i }) })
	t.Run("nil", func(t *testing.T) { roundTrip(t, 20, func(int) error { return nil }) })
	t.Run("interface", func(t *testing.T) { roundTrip(t, 100, func(int) error { return errors.New("distinct") }) })
	t.Run("bigger than a segment", func(t *testing.T) {
		type big [40 << 10]byte
		roundTrip(t, 12, func(i int) big { return big{0: byte(i), len(big{}) - 1: byte(i)} })
	})
}

// roundTrip passes n values through everything that can carry one.
func roundTrip[T comparable](t *testing.T, n int, value func(int) T) {
	var (
		q    mailbox.Queue[T]
		s    mailbox.State[T]
		sent []T
	)
	m := mailbox.New[T](0)
	for i := range n {
		sent = append(sent, value(i))
		q.Push(sent[i])
		_, replaced := s.Set(sent[i])
		want(t, "State replaced", replaced, i > 0)
		accepted(t, m.Post(sent[i]))
	}
	accepted(t, m.PostAll(sent...), m.State().Set(sent[0]), m.Signal(sent[1]).Raise())

	last, ok := s.Take()
	want(t, "State holds the last value", ok && last == sent[n-1], true)
	want(t, "Queue delivers them all", slices.Equal(collect(t, q.Drain), sent), true)
	want(t, "Mailbox delivers them all", slices.Equal(collect(t, m.Drain), slices.Concat(sent[:1], sent, sent, sent[1:2])), true)
}

// The consumer is woken on edges only, so a missed edge hangs the test.
func TestQueueUnderManyProducers(t *testing.T) {
	const producers, each = 8, 10_000
	for name, ordered := range map[string]bool{"ordered": true, "unordered": false} {
		t.Run(name, func(t *testing.T) {
			var q mailbox.Queue[int]
			var all sync.WaitGroup
			defer all.Wait()
			w := waker.New()
			for p := range producers {
				all.Go(func() {
					for i := range each {
						if q.Push(p*each + i) {
							w.Wake()
						}
					}
				})
			}
			drain := q.DrainUnordered
			if ordered {
				drain = q.Drain
			}
			got := make([]bool, producers*each)
			for left := len(got); left > 0; {
				seen := w.Count()
				left -= drain(func(v int) {
					if got[v] || ordered && v%each > 0 && !got[v-1] {
						t.Fatalf("value %d came twice or too early", v)
					}
					got[v] = true
				})
				if left > 0 {
					accepted(t, w.Wait(t.Context(), seen))
				}
			}
		})
	}
}
