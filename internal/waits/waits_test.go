package waits_test

import (
	"errors"
	"fmt"
	"sync"
	"testing"

	"github.com/cubby-go/cubby/internal/supervise"
	"github.com/cubby-go/cubby/internal/waits"
	"github.com/cubby-go/cubby/loop"
)

// In each case a blocker waits for x, which then waits for a target. That is a deadlock
// for the needs that the blocker holds up.
func TestWhatHoldsUpEachNeed(t *testing.T) {
	restart := func(a *fake) { a.RestartWithSiblings(errors.New("boom"), 0) }
	for name, c := range map[string]struct {
		blocker func(older, target, younger *fake) *fake
		holdsUp string
	}{
		"the target": {func(_, a, _ *fake) *fake { return a }, "[Return Receive End]"},
		"a sibling":  {func(older, _, _ *fake) *fake { return older }, "[]"},
		"an actor on its loop": {func(older, a, _ *fake) *fake {
			a.host = loop.New()
			older.host = a.host
			return older
		}, "[Receive End]"},
		"an actor on another loop": {func(older, a, _ *fake) *fake {
			a.host, older.host = loop.New(), loop.New()
			return older
		}, "[]"},
		"a descendant": {func(_, a, _ *fake) *fake { return a.spawn("child").spawn("grandchild") }, "[End]"},
		"an actor on a descendant's loop": {func(older, a, _ *fake) *fake {
			older.host = loop.New()
			a.spawn("child").host = older.host
			return older
		}, "[End]"},
		"a child during a restart": {func(_, a, _ *fake) *fake {
			defer restart(a)
			return a.spawn("child")
		}, "[Receive End]"},
		"a child while the target ends": {func(_, a, _ *fake) *fake {
			child := a.spawn("child")
			a.End(nil)
			a.Drained()
			return child
		}, "[End]"},
		"a sibling ahead in the group":   {func(older, _, _ *fake) *fake { restart(older); return older }, "[Receive]"},
		"a sibling that has to go down":  {func(_, a, younger *fake) *fake { restart(a); return younger }, "[Receive]"},
		"a sibling outside of the group": {func(older, a, _ *fake) *fake { restart(a); return older }, "[]"},
		"the child of a restarting sibling": {func(older, _, _ *fake) *fake {
			defer restart(older)
			return older.spawn("child")
		}, "[Receive]"},
		"the child of a sibling that has yet to restart": {func(_, a, younger *fake) *fake {
			defer restart(a)
			return younger.spawn("child")
		}, "[Receive]"},
		"the child of a sibling that is killed instead": {func(_, a, younger *fake) *fake {
			defer younger.Kill()
			defer restart(a)
			return younger.spawn("child")
		}, "[]"},
		"an actor that it has paused for": {func(older, a, _ *fake) *fake { a.Pause(&older.Process); return older }, "[Receive]"},
		"the same, once it is killed": {func(older, a, _ *fake) *fake {
			a.Pause(&older.Process)
			a.Kill()
			return older
		}, "[]"},
		"the child of a predecessor's predecessor": {func(older, a, younger *fake) *fake {
			for _, waiting := range []*fake{a, younger} {
				waiting.Restart(errors.New("boom"), 0)
				waiting.AwaitRestart()
			}
			a.StartAfter(&younger.Process)
			younger.StartAfter(&older.Process)
			return older.spawn("child")
		}, "[Receive]"},
	} {
		var heldUp []string
		for need, text := range []string{waits.Nothing: "Nothing", waits.Answer: "Answer", waits.Return: "Return", waits.Receive: "Receive", waits.End: "End"} {
			s := newSystem(t)
			x, parent := s.spawn("x"), s.spawn("parent")
			older, target, younger := parent.spawn("older"), parent.spawn("target"), parent.spawn("younger")
			c.blocker(older, target, younger).asks(waits.Return, x)
			if x.asks(waits.Nothing, target).Await(waits.Need(need), &target.Process) != nil {
				heldUp = append(heldUp, text)
			}
		}
		want(t, "what is held up by "+name, fmt.Sprint(heldUp), c.holdsUp)
	}
}

func pair(t *testing.T) (a, b *fake) {
	s := newSystem(t)
	return s.spawn("a"), s.spawn("b")
}

func TestTheErrorDescribesTheCycle(t *testing.T) {
	a, b := pair(t)
	b.spawn("c").asks(waits.Receive, a)
	q := a.asks(waits.End, b)
	err := q.Check()
	want(t, "ErrDeadlock", errors.Is(err, waits.ErrDeadlock), true)
	want(t, "the text", fmt.Sprint(err), "actor: deadlock: a asks b, which gets no turn before c, which asks a")
	want(t, "Pending", q.Pending(), false)
}

func TestAShortCycleInAWideTreeCostsLittle(t *testing.T) {
	for _, asked := range []string{"parent", "sibling"} {
		s := newSystem(t)
		target := s.spawn("parent")
		children := make([]*fake, 1000)
		for i := range children {
			children[i] = target.spawn("child")
		}
		if asked == "sibling" {
			target = children[0]
		}
		target.RestartWithSiblings(errors.New("boom"), 0)
		s.visits.Store(0)
		for _, child := range children[1:] {
			want(t, "a deadlock", errors.Is(child.asks(waits.Receive, target).Check(), waits.ErrDeadlock), true)
		}
		want(t, "few visits for each ask of the "+asked, s.visits.Load() < 50*int64(len(children)), true)
	}
}

func TestALoopIsBlockedAcrossSystems(t *testing.T) {
	a, b := newSystem(t).spawn("a"), newSystem(t).spawn("b")
	a.host = loop.New()
	b.host = a.host
	want(t, "a deadlock", errors.Is(a.asks(waits.Receive, b).Check(), waits.ErrDeadlock), true)
}

func TestACycleHasOneVictim(t *testing.T) {
	for i := 0; i < 500 && !t.Failed(); i++ {
		a, b := pair(t)
		ring := []*fake{a, b, newSystem(t).spawn("c")}
		victims := make(chan *ask, len(ring))
		var wg sync.WaitGroup
		for j, from := range ring {
			wg.Go(func() {
				if q := from.asks(waits.Receive, ring[(j+1)%len(ring)]); q.Check() != nil {
					victims <- q
				}
			})
		}
		wg.Wait()
		want(t, "victims", len(victims), 1)
	}
}

func TestTheNextWaitOfEachCycleGivesWayToOneThatCannotFail(t *testing.T) {
	a, b := pair(t)
	first, second := b.asks(waits.Receive, a), b.spawn("c").asks(waits.Receive, a)
	var w waits.Wait
	w.Begin(&a.Process, "spawns", nil, nil)
	want(t, "Await", w.Await(waits.End, &b.Process), nil)
	want(t, "either is pending", first.Pending() || second.Pending(), false)
}

func TestAWaitThatIsOverClosesNoCycle(t *testing.T) {
	for name, change := range map[string]func(*fake, *ask, chan struct{}){
		"ended":            func(_ *fake, q *ask, _ chan struct{}) { q.End() },
		"answered":         func(_ *fake, q *ask, _ chan struct{}) { q.Fail(nil) },
		"cancelled":        func(_ *fake, _ *ask, cancel chan struct{}) { close(cancel) },
		"handler returned": func(a *fake, _ *ask, _ chan struct{}) { a.EndHandler(); a.BeginHandler() },
	} {
		a, b := pair(t)
		q, cancel := new(ask), make(chan struct{})
		q.Begin(&a.Process, "asks", q, cancel)
		want(t, "Await", q.Await(waits.Receive, &b.Process), nil)
		want(t, "On", waits.On(&a.Process), &b.Process)
		change(a, q, cancel)
		want(t, name+": On", waits.On(&a.Process), nil)
		want(t, name+": Check", b.asks(waits.Receive, a).Check(), nil)
	}
}

func TestMoveFollowsARequestThatHasNotBeenTakenSince(t *testing.T) {
	a, b := pair(t)
	c := b.spawn("c")
	c.asks(waits.Receive, a)
	q := a.asks(waits.Return, b)
	q.Move(nil, &c.Process)
	want(t, "On after a stale Move", waits.On(&a.Process), &b.Process)
	q.Move(&b.Process, &c.Process)
	want(t, "Pending after a Move that closes a cycle", q.Pending(), false)
}

func TestRestartingFailsTheWaitThatHoldsItUp(t *testing.T) {
	a, b := pair(t)
	childs, outsiders := a.spawn("child").asks(waits.Receive, b), b.asks(waits.Receive, a)
	want(t, "Check before the restart", outsiders.Check(), nil)
	a.Restart(supervise.ErrSiblingFailed, 0)
	waits.Restarting(&a.Process, false)
	want(t, "the child's is pending", childs.Pending(), false)
	want(t, "the outsider's is pending", outsiders.Pending(), true)
}

func TestSpawnedFailsTheWaitThatBlocksItsLoop(t *testing.T) {
	a, b := pair(t)
	a.host = loop.New()
	q := a.asks(waits.End, b)
	want(t, "Check before the spawn", q.Check(), nil)
	c := b.spawn("c")
	c.host = a.host
	waits.Needed(&c.Process)
	want(t, "Pending", q.Pending(), false)
}

func TestANilWaitIsNeverDeadlocked(t *testing.T) {
	a, _ := pair(t)
	var w *waits.Wait
	defer w.End()
	w.Share(&a.Process)
	w.Move(nil, &a.Process)
	want(t, "Await", w.Await(waits.Receive, &a.Process), nil)
}

func TestASharedWaitIsHeldUpOnlyByAllMembersTogether(t *testing.T) {
	for name, c := range map[string]struct {
		change   func(q *ask, member *fake)
		deadlock bool
	}{
		"nothing":            {func(*ask, *fake) {}, true},
		"a member has it":    {func(q *ask, m *fake) { q.Set(waits.Return, &m.Process) }, true},
		"a member keeps it":  {func(q *ask, m *fake) { q.Set(waits.Answer, &m.Process); q.Set(waits.Return, &m.Process) }, false},
		"one has stashed it": {func(q *ask, m *fake) { q.Move(&m.Process, &m.Process) }, false},
		"it is shared again": {func(q *ask, m *fake) { q.Share(m.Parent()) }, false},
	} {
		a, router := pair(t)
		first, second := router.spawn("first"), router.spawn("second")
		waits.FormPool(router.Current(), []*supervise.Process{&first.Process, &second.Process}, false)
		q := a.asks(waits.Return, router)
		q.Share(&router.Process)
		c.change(q, first)
		want(t, name+": Check of the first member's", first.asks(waits.Receive, a).Check(), nil)
		want(t, name+": a deadlock", errors.Is(second.asks(waits.Receive, a).Check(), waits.ErrDeadlock), c.deadlock)
	}
}
