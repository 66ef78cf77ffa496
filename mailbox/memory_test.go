package mailbox_test

import (
	"context"
	"runtime"
	"testing"
	"testing/synctest"
	"weak"

	"github.com/cubby-go/cubby/mailbox"
	"github.com/cubby-go/cubby/waker"
)

// liveHeap collects twice, which empties every sync.Pool.
func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestMemoryGoesBackAfterABurst(t *testing.T) {
	var q mailbox.Queue[int]
	m := mailbox.New[int](0)
	for name, kind := range map[string]struct {
		write func()
		drain func(func(int)) int
	}{
		"queue":     {func() { q.Push(0) }, q.Drain},
		"unordered": {func() { q.Push(0) }, q.DrainUnordered},
		"messages":  {func() { _ = m.Post(0) }, m.Drain},
		"tagged":    {func() { _ = m.Inject(0, "tag") }, m.Drain},
		"states":    {func() { _ = m.State().Set(0) }, m.Drain},
		"signals":   {func() { _ = m.Signal(0).Raise() }, m.Drain},
	} {
		const burst = 50_000
		before := liveHeap()
		for range burst {
			kind.write()
		}
		peak := liveHeap() - before
		want(t, name, kind.drain(func(int) {}), burst)
		if kept := liveHeap() - before; kept > peak/8 {
			t.Errorf("%s: %d of %d bytes are kept", name, kept, peak)
		}
	}
	runtime.KeepAlive(&q)
	runtime.KeepAlive(m)
}

func TestFewBigValuesTakeLittleRoom(t *testing.T) {
	const size, n = 64 << 10, 10
	var q mailbox.Queue[[size]byte]
	before := liveHeap()
	for range n {
		q.Push([size]byte{})
	}
	if used := liveHeap() - before; used > 2*n*size {
		t.Errorf("%d values of %d bytes take %d", n, size, used)
	}
	runtime.KeepAlive(&q)
}

func TestShortBacklogsTakeLittleRoom(t *testing.T) {
	const n, size = 100, 16
	boxes, pool := make([]mailbox.Mailbox[[size]byte], 200), new(mailbox.Pool[[size]byte])
	before := liveHeap()
	for i := range boxes {
		boxes[i].Init(waker.New(), pool, 0)
		for range n {
			want(t, "Post", boxes[i].Post([size]byte{}), nil)
		}
	}
	if each := (liveHeap() - before) / int64(len(boxes)); each > 3*n*size {
		t.Errorf("%d values of %d bytes take %d", n, size, each)
	}
	runtime.KeepAlive(boxes)
}

type payload [64]byte // too big to share a block with another

// wantFreed checks that use keeps no hold on the values that it makes. It collects
// once, so a value left in a pooled segment counts as held.
func wantFreed(t *testing.T, what string, use func(fresh func() *payload)) {
	t.Helper()
	var made []weak.Pointer[payload]
	use(func() *payload {
		p := new(payload)
		made = append(made, weak.Make(p))
		return p
	})
	runtime.GC()
	for i, p := range made {
		if p.Value() != nil {
			t.Fatalf("%s: value %d is still alive", what, i)
		}
	}
}

func TestNothingDeliveredIsKeptAlive(t *testing.T) {
	var q mailbox.Queue[*payload]
	for _, drain := range []func(func(*payload)) int{q.Drain, q.DrainUnordered} {
		wantFreed(t, "queue", func(fresh func() *payload) {
			for range 100 {
				q.Push(fresh())
			}
			drain(func(*payload) {})
		})
	}

	m, _ := embedded[*payload](0)
	state := m.State()
	wantFreed(t, "post to a sleeper", func(fresh func() *payload) {
		want(t, "Sleep", m.Sleep(), true)
		accepted(t, m.Post(fresh()))
		next(t, m)
	})
	wantFreed(t, "slots", func(fresh func() *payload) {
		accepted(t, state.Set(fresh()), state.Set(fresh()), m.Signal(fresh()).Raise(), m.Signal(fresh()).Raise())
		want(t, "drained", m.Drain(func(*payload) {}), 3)
	})
	wantFreed(t, "messages and tags ahead of a backlog", func(fresh func() *payload) {
		accepted(t, m.Inject(fresh(), fresh()), m.PostAll(fresh(), fresh(), fresh()), m.Post(nil))
		next(t, m)
		next(t, m)
		want(t, "filled", len(m.Fill(make([]*payload, 0, 2))), 2)
	})
	runtime.KeepAlive(&q)
	runtime.KeepAlive(state)
}

func TestWaitersKeepNothingAlive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := mailbox.New[*payload](1)
		accepted(t, m.Post(nil))
		wantFreed(t, "served and cancelled waiters", func(fresh func() *payload) {
			ctx, cancel := context.WithCancel(t.Context())
			for range 2 {
				v, tag := fresh(), fresh()
				go func() { _ = m.PostTaggedWait(ctx, v, tag) }()
			}
			synctest.Wait()
			next(t, m)
			cancel()
			synctest.Wait()
			next(t, m)
		})
		runtime.KeepAlive(m)
	})
}
