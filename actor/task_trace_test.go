package actor_test

import (
	"context"
	"sync"
	"testing"
	"time"
	"weak"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/internal/settings"
)

// A pathTracer's trace is a string, which gets a dot for each request.
type pathTracer struct{}

type (
	traceKey struct{}
	userKey  struct{}
)

func traceOf(ctx context.Context) string {
	trace, _ := ctx.Value(traceKey{}).(string)
	return trace
}

func (pathTracer) Start(ctx context.Context, _, _ string) (context.Context, func(error)) {
	return context.WithValue(ctx, traceKey{}, traceOf(ctx)+"."), func(error) {}
}

func (pathTracer) Begin(context.Context, string) {}

func (pathTracer) Carry(ctx context.Context) context.Context {
	if traceOf(ctx) == "" {
		return nil
	}
	return context.WithValue(context.Background(), traceKey{}, traceOf(ctx))
}

func withPathTracer() actor.SystemOption {
	return settings.WithTracer[actor.SystemOption](pathTracer{}, nil)
}

// contextOfTask starts a task, and returns its context.
func contextOfTask(c *cueContext) context.Context {
	got := make(chan context.Context)
	c.Go(func(ctx context.Context) cue { got <- ctx; return cue{} })
	return <-got
}

// whileAsked runs f as the handler of an ask, which it answers.
func (s *stage) whileAsked(ctx context.Context, a cueRef, f func(*cueContext)) {
	s.Helper()
	s.ok(askErr(ctx, a, func(c *cueContext, r actor.Reply[int]) error { f(c); r.Send(1); return nil }))
}

func TestTracedTaskHasTheRequestsTraceAndTheInstancesLife(t *testing.T) {
	play := func(s *stage, request func(context.Context, cueRef, func(*cueContext))) {
		a := s.spawn("a")
		ctx, cancel := context.WithCancelCause(context.WithValue(s.within(time.Minute), userKey{}, "ann"))
		var task context.Context
		request(ctx, a, func(c *cueContext) { task = contextOfTask(c) })
		s.ok(s.Drain(s.Context()))
		cancel(errDeclined)
		derived, stop := context.WithCancel(task)
		defer stop()
		_, hasDeadline := task.Deadline()
		wantEqual(s, "value", task.Value(userKey{}), nil)
		wantEqual(s, "trace", traceOf(task), ".")
		wantEqual(s, "has a deadline", hasDeadline, false)
		s.is(derived.Err(), nil)
		s.is(context.Cause(task), nil)
		a.Kill()
		s.is(context.Cause(derived), actor.ErrKilled)
	}
	onStage(t, func(s *stage) { play(s, s.whileAsked) }, withPathTracer(), actor.WithProfileLabels())
	onBothPaths(t, func(s *stage, path callPath) {
		play(s, func(ctx context.Context, a cueRef, f func(*cueContext)) {
			c := s.contextOf(a)
			s.ok(s.result(s.callingBy(ctx, path, a, func(context.Context, *puppet) error { f(c); return nil })))
		})
	}, withPathTracer())
}

func TestTracedTaskIsNoHandler(t *testing.T) {
	onStage(t, func(s *stage) {
		front, back := s.spawn("front"), s.spawn("back")
		results := make(outcome, 2)
		s.in(front, func(asker *cueContext) {
			s.whileAsked(asker, back, func(c *cueContext) {
				for _, to := range []cueRef{front, back} {
					c.Go(func(ctx context.Context) cue { results <- askErr(ctx, to, answer(1)); return cue{} })
				}
				time.Sleep(time.Second)
			})
		})
		s.ok(<-results)
		s.ok(<-results)
		s.ok(s.Drain(s.Context()))
	}, withPathTracer())
}

func TestATaskGetsNoTraceOfAnEarlierRequest(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a")
		s.whileAsked(s.Context(), a, func(*cueContext) {})
		s.in(a, func(c *cueContext) { wantEqual(s, "its trace", traceOf(contextOfTask(c)), "") })
		s.ok(s.Drain(s.Context()))
	}, withPathTracer())
}

func TestGoFromAnyGoroutineBesideTracedRequests(t *testing.T) {
	s := offStage(t, withPathTracer())
	a, b := s.spawn("a"), s.spawn("b")
	c := s.contextOf(a)
	var all sync.WaitGroup
	for _, work := range []func(){
		func() { contextOfTask(c) },
		func() { s.whileAsked(s.Context(), b, func(*cueContext) { contextOfTask(c) }) },
		func() { s.ok(callErr(s.Context(), a, doNothing)) },
		func() {
			s.whileAsked(s.Context(), a, func(c *cueContext) { wantEqual(s, "trace", traceOf(contextOfTask(c)), ".") })
		},
	} {
		all.Go(func() {
			for range 200 {
				work()
			}
		})
	}
	all.Wait()
	s.ok(s.Drain(s.Context()))
}

func TestChainOfTasksKeepsItsTraceAndNotItsPast(t *testing.T) {
	const hops = 100
	onStage(t, func(s *stage) {
		a, cargo := s.spawn("a"), new([64]byte)
		left := weak.Make(cargo)
		var last context.Context
		var hop func(ctx context.Context)
		hop = func(ctx context.Context) {
			if last = ctx; len(traceOf(ctx)) < hops {
				s.whileAsked(ctx, a, func(c *cueContext) { c.Go(func(ctx context.Context) cue { hop(ctx); return cue{} }) })
			}
		}
		hop(context.WithValue(s.Context(), userKey{}, cargo))
		s.ok(s.Drain(s.Context()))
		liveHeap()
		wantEqual(s, "the first request is kept", left.Value() != nil, false)
		wantEqual(s, "the last task's trace", len(traceOf(last)), hops)
	}, withPathTracer())
}

func TestTracedRequestIsNotKeptAlive(t *testing.T) {
	onStage(t, func(s *stage) {
		cargo := new([64]int)
		watched := weak.Make(cargo)
		s.whileAsked(context.WithValue(s.Context(), userKey{}, cargo), s.spawn("a"), func(c *cueContext) { contextOfTask(c) })
		liveHeap()
		wantEqual(s, "the request's value", watched.Value(), nil)
	}, withPathTracer())
}

func TestMessageThatIsPassedOnWithoutItsAskKeepsTheTrace(t *testing.T) {
	for name, pass := range map[string]func(c *cueContext, to cueRef, q cue) error{
		"Forward": actor.Forward[cue, cue],
		"Stash":   func(c *cueContext, _ cueRef, q cue) error { defer c.Unstash(); return c.Stash(q) },
	} {
		t.Run(name, func(t *testing.T) {
			onStage(t, func(s *stage) {
				a, b := s.spawn("a"), s.spawn("b")
				tell := perform(func(c *cueContext) { s.journal.add(traceOf(c.Request())) })
				s.whileAsked(s.Context(), a, func(c *cueContext) { s.ok(pass(c, b, tell)); s.ok(pass(c, b, tell)) })
				s.expect(".", ".")
				c := s.contextOf(a)
				s.ok(callErr(s.Context(), a, func(context.Context, *puppet) error { return pass(c, b, tell) }))
				s.expect(".")
			}, withPathTracer())
		})
	}
}
