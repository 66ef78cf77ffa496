package cluster

import (
	"math"
	"math/bits"
	"time"

	"github.com/cubby-go/cubby/actor/cluster/internal/wheel"
)

// A key with something left to do is in an index of wake-ups: an empty value whose name has a second
// and the key. The index may be early, but never late. So an earlier entry is written before the record
// that needs it. An entry is cleared only after the key has been woken for it, and has answered that it
// needs none or has written another. waker.go does the waking.

// recheck is when a key is woken for work that it is doing now, in case it does not finish.
const recheck = 3 * time.Second

const never = math.MaxInt64

func wakeKey(kind string, second int64, key string) string {
	return wakeKeys(kind) + wheel.Spell(second) + key
}

// secondOf rounds up, since a key that is woken early has to be woken again.
func secondOf(micro int64) int64 { return min(max(micro-1, 0)/1e6+1, wheel.Last) }

// planWakeUp sees to it that the record which u is about to store is in the index. It is called under mu.
func (l *ledger) planWakeUp(u *update) {
	w, r := &l.writer, &l.record
	if u.woken != 0 && !w.claimed && !l.absent {
		u.dirty = true // an earlier owner's write, for which the entry was made, must not arrive later
	}
	if w.indexed <= u.woken {
		w.indexed = 0
	}
	if len(r.Outbox)+len(r.Alarms) == 0 && r.Deleted == 0 {
		r.Wake = 0
		return
	}
	if !u.dirty && u.woken == 0 {
		return
	}
	now := time.Now().UnixMicro()
	// An entry that is due may have been put off by the waker, so it is not relied on.
	if needed := l.wakeUp(now); needed < w.indexed || w.indexed <= now/1e6 {
		u.index, u.dirty = needed, true
		r.Wake = needed
	} else {
		r.Wake = w.indexed
	}
}

// wakeUp returns the second by which the key must be woken.
func (l *ledger) wakeUp(now int64) int64 {
	const lead = 100_000 // the waker looks at each second once, and then only in its sweeps
	first := int64(never)
	consider := func(due int64) {
		if due <= now {
			due = now + recheck.Microseconds()
		}
		first = min(first, max(due, now+lead))
	}
	r := &l.record
	for m := range r.Heads() {
		consider(m.Due)
	}
	for i := range r.Alarms {
		consider(r.Alarms[i].Due)
	}
	if r.Deleted != 0 {
		consider(l.removalTime())
	}
	return coarse(l.key, secondOf(first), now/1e6)
}

// coarse rounds a distant second down, by up to half of the time until then. An entry stays until its
// second comes, so a key that keeps moving a distant alarm would otherwise leave one behind each time.
// Each key has a phase of its own, or all would be woken in the same second.
func coarse(key string, second, now int64) int64 {
	const distant = 60
	if ahead := second - now; ahead > distant {
		step := uint64(1) << (bits.Len64(uint64(ahead)) - 2)
		second -= int64((uint64(second) + hash(key)) % step)
	}
	return second
}

// index writes an entry, unless second is 0.
func (l *ledger) index(second int64) error {
	if second == 0 {
		return nil
	}
	h := l.host
	err := h.records.note(l.ctx, wakeKey(h.token, second, l.key[len(h.token)+1:]))
	if err == nil {
		l.writer.indexed = second
	}
	return err
}

// wake does what is due, and has t answered once its entry is no longer needed.
func (a *activation[S, Q, R]) wake(t *task) (status, error) {
	if a.ledger.removable() {
		err := a.ledger.remove()
		a.deactivate(nil)
		if err != nil {
			return busy, err
		}
		if how, err := a.activate(false); err != nil { // which finds out whether it is gone
			return how, err
		}
	}
	if err := a.ledger.noteIfMarked(); err != nil { // until it is noted, the wake-up stays
		return busy, err
	}
	if err := a.fireAlarms(); err != nil {
		return statusOf(err), err
	}
	a.ledger.reminded()
	_ = a.stage(outcome{task: t}, change{woken: t.stamp}) // the ledger answers for the task
	return answered, nil
}
