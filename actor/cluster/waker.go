package cluster

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor/cluster/internal/wheel"
)

const (
	sweepInterval = 10 * time.Second
	maxRounds     = 32  // seconds that are being cleared at once
	maxWaking     = 256 // keys at once, in each
)

// A waker wakes the keys whose entries in the index are due. It lists each second as that comes, and
// in a sweep now and then all the earlier ones, so it never reads an entry that is not due. One host of
// a kind does this. If two do for a while, keys are only woken twice.
type waker struct {
	host  *hosting
	lease *lease
	all   sync.WaitGroup

	mu     sync.Mutex
	rounds map[int64]bool // by second

	sweeping, missed atomic.Bool
}

// startWaking has this host take its turn as the waker and the remover, until stop is called.
func (h *hosting) startWaking(l *lease) (stop func()) {
	w := &waker{host: h, lease: l, rounds: map[int64]bool{}}
	ctx, cancel := context.WithCancel(l.held)
	w.all.Go(func() { w.run(ctx) })
	w.all.Go(func() { (&remover{host: h}).run(ctx, w.onDuty) })
	return func() { cancel(); w.all.Wait() }
}

func (w *waker) run(ctx context.Context) {
	n := w.host.node
	var next int64 // the first second that has not been listed
	var nextSweep time.Duration
	for ok := true; ok; ok = pause(ctx, time.Until(time.Unix(time.Now().Unix()+1, 0))) {
		w.host.upgrade.possible()
		if !w.onDuty() || !n.conn.IsConnected() {
			next = 0
			continue
		}
		now := min(time.Now().Unix(), wheel.Last-1)
		if next < now-maxRounds || next > now+1 { // at the start, after a pause, or the clock was set
			next = now
			w.missed.Store(true)
		}
		for ; next <= now; next++ {
			w.startRound(ctx, next)
		}
		if (w.missed.Load() || n.clock() >= nextSweep) && w.sweeping.CompareAndSwap(false, true) {
			w.missed.Store(false)
			nextSweep = n.clock() + sweepInterval
			end := w.firstRound(next)
			w.all.Go(func() {
				defer w.sweeping.Store(false)
				for prefix := range wheel.Before(end) {
					w.clear(ctx, prefix)
				}
			})
		}
	}
}

// onDuty reports that this host has the lowest holder of those that can wake keys.
func (w *waker) onDuty() bool {
	return !slices.ContainsFunc(w.host.node.members.view.Load().routable[w.host.token], func(m *member) bool {
		return knowsVersion2(m.holder) && m.holder < w.lease.holder
	})
}

// startRound clears a second on a goroutine of its own, so that a slow key delays no later one.
func (w *waker) startRound(ctx context.Context, second int64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.rounds) >= maxRounds || w.rounds[second] {
		w.missed.Store(true)
		return
	}
	w.rounds[second] = true
	w.all.Go(func() {
		w.clear(ctx, wheel.Spell(second))
		w.mu.Lock()
		defer w.mu.Unlock()
		delete(w.rounds, second)
	})
}

// firstRound returns the earliest second that is being cleared, or else next.
func (w *waker) firstRound(next int64) int64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	for second := range w.rounds {
		next = min(next, second)
	}
	return next
}

// clear wakes the keys of the seconds that are spelt with prefix, and removes those entries.
func (w *waker) clear(ctx context.Context, prefix string) {
	h := w.host
	filter := wakeKeys(h.token) + prefix
	found, err := h.records.list(ctx, filter)
	if err == nil && len(found.keys) > 0 {
		latest := map[string]int64{}
		for _, entry := range found.keys {
			if second, token, ok := wheel.Cut(prefix + entry); ok {
				latest[token] = max(latest[token], second, 1)
			}
		}
		var stuck atomic.Bool
		each(slices.Collect(maps.Keys(latest)), maxWaking, func(token string) {
			if ctx.Err() != nil || !w.wake(ctx, token, latest[token]) {
				stuck.Store(true)
			}
		})
		if stuck.Load() {
			return // until the next sweep
		}
		err = h.records.remove(ctx, filter+">", found.revision) // an entry that was written again stays
	}
	if err != nil {
		w.missed.Store(true)
	}
}

// wake reports whether the key's entry may go. One that does not answer gets a later entry, so that
// the others of its second need not be woken again.
func (w *waker) wake(ctx context.Context, token string, second int64) bool {
	h := w.host
	key, err := unescape("key", token)
	if err != nil {
		return true
	}
	m := &nats.Msg{Header: nats.Header{headerOp: {opWake}, headerKey: {token}}}
	setNumber(m, headerStamp, second)
	_, how, err := h.node.askHost(ctx, h.token, key, m, recheck)
	if how == answered {
		return true
	}
	delay := time.Second
	if how == refused {
		h.node.warn("cluster: a key cannot be woken for its alarms or its outbox", "kind", h.name, "key", key, "error", err)
		delay = recheck
	}
	return h.records.note(ctx, wakeKey(h.token, secondOf(time.Now().Add(delay).UnixMicro()), token)) == nil
}
