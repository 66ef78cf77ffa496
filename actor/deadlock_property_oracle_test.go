package actor_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/cubby-go/cubby/actor"
)

// expectRest has all code answer and return. No wait has a deadline, so whatever is
// left then is held up by a cycle.
func (r *trial) expectRest() {
	r.logf("all answer and return")
	r.enter(finishing)
	r.settle()
	var waits []string
	for v, last := range r.running.Range {
		waits = append(waits, fmt.Sprint(v, ": ", last))
	}
	unfinished := func(info actor.Info) bool { return info.Status != actor.StatusIdle || info.Depth+info.Stashed > 0 }
	if len(waits) > 0 || slices.ContainsFunc(r.sys.Snapshot().Tree, unfinished) {
		r.fault("missed cycle among %q", slices.Sorted(slices.Values(waits)))
	}
}

// An alarm is a wait that gave ErrDeadlock.
type alarm struct {
	action
	query    *query
	err      error
	reviewed bool
}

// review may audit the alarms that a step has raised. v took it, unless v is nil.
func (r *trial) review(before interruptions, v *invocation, step action) {
	victims := r.newVictims()
	if len(victims) == 0 || r.faulty {
		return
	}
	// A step that is itself an interruption may be what closed the cycle. One that
	// merely leads to another may have had it after the alarm. So may a failure that
	// frees a loop for other actors' turns.
	now := r.interruptions()
	direct := step.verb == doKill || step.verb == doStop || step.verb == doFail && (v.node.loop == 0 || !before.anyStopping())
	if direct && now.failures <= before.failures+1 && now.refusals == before.refusals {
		before = now
	}
	// An audit unwinds every wait, so too many would leave no time for long cycles.
	if now.since(before) || r.rng.IntN(3) > 0 && !now.restarting || r.rng.IntN(4) == 0 {
		return
	}
	r.audit(victims, before)
}

func (r *trial) newVictims() (victims []*invocation) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, v := range r.parked {
		if v.alarm != nil && !v.alarm.reviewed {
			v.alarm.reviewed, victims = true, append(victims, v)
		}
	}
	return victims
}

// audit keeps the victims parked, as if they still waited, while all other code answers
// and returns. If a victim's wait would have ended all the same, it was in no cycle.
func (r *trial) audit(victims []*invocation, before interruptions) {
	r.logf("audit: all but %v answer and return", victims)
	r.mu.Lock()
	for _, v := range r.parked {
		if !slices.Contains(victims, v) {
			v.alarm = nil // an earlier victim, which the detector has seen go on
		}
	}
	r.mu.Unlock()
	r.enter(auditing)
	r.settle()
	ended := slices.IndexFunc(victims, func(v *invocation) bool { return r.wouldEnd(v.alarm) })
	switch {
	case ended < 0:
		r.count("audits passed", true)
		r.count("audits passed during a restart", before.restarting)
	case r.interruptions().since(before), r.hiddenRefusals.Load():
		r.count("audits without a verdict", true)
	default:
		v := victims[ended]
		r.fault("false alarm: %v: %v: %v", v, v.alarm.action, v.alarm.err)
	}
	r.newVictims() // those of the audit itself cannot be judged
	r.enter(stepping)
}

// wouldEnd reports whether there is evidence that the wait could end without its handler.
func (r *trial) wouldEnd(a *alarm) bool {
	if a.query.seen.Load() || a.query.settled.Load() {
		return a.query.settled.Load()
	}
	// It may never have been posted, so a copy stands in. In a pool it may also be with
	// any member, so each must take one. But copies pass over a member that is stopping.
	copies := 1
	if a.to.node.pool {
		if r.hasStoppingChild(a.to.String()) {
			return false
		}
		copies = trialPoolSize
	}
	for range copies {
		q, posted := new(query), new(atomic.Bool)
		ctx, cancel := context.WithCancel(context.Background())
		go func() { posted.Store(a.to.sendWait(ctx, q) == nil) }()
		r.settle()
		ended := q.settled.Load() || a.verb != doAsk && a.verb != doCall && posted.Load()
		cancel()
		if r.settle(); !ended {
			return false
		}
	}
	return true
}

func (r *trial) hasStoppingChild(name string) bool {
	tree := r.sys.Snapshot().Tree
	at := slices.IndexFunc(tree, func(info actor.Info) bool { return info.Name == name })
	return at >= 0 && slices.ContainsFunc(tree, func(info actor.Info) bool {
		return info.Parent == tree[at].ID && info.Status == actor.StatusStopping
	})
}

// interruptions are the events that can break a true cycle from outside it.
type interruptions struct {
	failures, refusals int64
	cancelled          int             // contexts of instances
	stopping           map[uint64]bool // by ID, for each actor
	restarting         bool
}

func (r *trial) interruptions() interruptions {
	now := interruptions{failures: r.failures.Load(), refusals: r.refusals.Load(), stopping: map[uint64]bool{}}
	for _, c := range r.contexts.take() {
		// Exactly ErrStopped is the end of an instance, which has no wait left.
		if cause := context.Cause(c); cause != nil && cause != actor.ErrStopped { //nolint:errorlint // ErrKilled wraps it
			now.cancelled++
		}
		r.contexts.add(c)
	}
	for _, info := range r.sys.Snapshot().Tree {
		now.stopping[info.ID] = info.Status == actor.StatusStopping
		now.restarting = now.restarting || info.Status == actor.StatusRestarting
	}
	return now
}

func (now interruptions) since(before interruptions) bool {
	for id, was := range before.stopping {
		if is, alive := now.stopping[id]; !was && (is || !alive) {
			return true
		}
	}
	return now.failures != before.failures || now.refusals != before.refusals || now.cancelled != before.cancelled
}

func (now interruptions) anyStopping() bool {
	for _, stopping := range now.stopping {
		if stopping {
			return true
		}
	}
	return false
}

func (r *trial) deadLetter(letter actor.DeadLetter) {
	if errors.Is(letter.Reason, actor.ErrDeadlock) {
		// A router is a victim that cannot be kept parked.
		r.refusals.Add(1)
		r.count("deadlocks in a pool's router", true)
		r.logf("  %v got: %v", letter.To, letter.Reason)
	}
	if q, _ := letter.Message.(*query); q != nil {
		q.settled.Store(true)
	}
}

// checkCall follows the return of v's call. If that had begun, only its own panic fails it.
func (r *trial) checkCall(v *invocation, to endpoint, q *query, err error) {
	_, panicked := err.(*actor.PanicError) //nolint:errorlint // not a cause
	switch began := q.seen.Load(); {
	case began && (!q.settled.Load() || err != nil && !panicked), !began && err == nil:
		r.report(fmt.Sprintf("%v: Call %v gave %v, and began: %t", v, to, err, began), "")
	case !began && to.node.pool && to.node.capacity > 0:
		r.hiddenRefusals.Store(true)
	}
}

func (r *trial) count(what string, happened bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if happened {
		r.counts[what]++
	}
}

func (r *trial) countDeadlock(v *invocation) {
	wait := string(v.alarm.verb)
	if (v.alarm.verb == doAsk || v.alarm.verb == doCall) && v.alarm.to.set != nil {
		wait += "Key"
	}
	r.count("deadlocks in "+wait, true)
	r.count("deadlocks from "+v.method, true)
	r.count("deadlocks through another's call", strings.Contains(v.alarm.err.Error(), ", which calls "))
	r.count("deadlocks at a ByKey pool", v.alarm.to.node.byKey)
	r.count("deadlocks at a FirstFree pool", v.alarm.to.node.line)
	r.count("deadlocks through all members of a pool", strings.Contains(v.alarm.err.Error(), "whose members are all"))
	r.count("deadlocks on a loop", v.node.loop > 0)
	r.count("deadlocks after a cancellation", v.c.Err() != nil)
	r.count("deadlocks in a race", r.races)
}
