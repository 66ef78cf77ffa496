package actor_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
)

type hostedContext = actor.Context[hostedJob]

// idleAfter checks how long RunUntilIdle takes.
func (r *hostedRig) idleAfter(want time.Duration) {
	r.Helper()
	start := time.Now()
	ctx, cancel := context.WithTimeout(r.Context(), time.Minute)
	defer cancel()
	r.is(r.loop.RunUntilIdle(ctx), nil)
	if took := time.Since(start); took != want {
		r.Errorf("idle after %v, want %v", took, want)
	}
}

func afterASecond(job hostedJob) func(context.Context) hostedJob {
	return func(context.Context) hostedJob { time.Sleep(time.Second); return job }
}

func TestWhatAHostedActorCountsAsForRunUntilIdle(t *testing.T) {
	stop := func(c *hostedContext) error { c.Self().Stop(); return nil }
	fail := func(*hostedContext) error { return errors.ErrUnsupported }
	waitForEnd := func(ctx context.Context) hostedJob { <-ctx.Done(); return nil }
	restarted := []string{"stop a", "new a", "start a"}
	backOff := actor.WithRestart(actor.RestartPolicy{Max: 1, MinBackoff: time.Second, MaxBackoff: time.Second})
	resume := actor.WithRestart(actor.RestartPolicy{Decide: func(error) actor.Directive { return actor.Resume }})
	for name, c := range map[string]struct {
		opts  []actor.Option
		begin func(r *hostedRig, c *hostedContext)
		idle  time.Duration
		saw   []string
	}{
		"waiting for messages": {begin: func(*hostedRig, *hostedContext) {}},
		"an idle timeout and Context.Hold": {
			opts:  []actor.Option{actor.WithIdleTimeout(time.Second)},
			begin: func(_ *hostedRig, c *hostedContext) { c.Hold() },
		},
		"a watch and an actor elsewhere": {begin: func(r *hostedRig, c *hostedContext) {
			c.Watch(r.elsewhere(), func(error) hostedJob { return r.job("ended") })
		}},
		"After": {idle: 2 * time.Second, saw: []string{"one", "two"}, begin: func(r *hostedRig, c *hostedContext) {
			c.After(time.Second, r.job("one"))
			c.After(2*time.Second, r.job("two"))
		}},
		"AfterIdle": {idle: time.Second, saw: []string{"idle"}, begin: func(r *hostedRig, c *hostedContext) {
			c.AfterIdle(time.Second, r.job("idle"))
		}},
		"Every, until stopped from outside": {idle: 5 * time.Second, saw: []string{"tick", "tick"}, begin: func(r *hostedRig, c *hostedContext) {
			time.AfterFunc(5*time.Second, c.Every(2*time.Second, r.job("tick")).Stop)
		}},
		"a task that starts another": {idle: 2 * time.Second, saw: []string{"result"}, begin: func(r *hostedRig, c *hostedContext) {
			c.Go(afterASecond(func(c *hostedContext) error { c.Go(afterASecond(r.job("result"))); return nil }))
		}},
		"a task that panics": {opts: []actor.Option{resume}, idle: time.Second, begin: func(_ *hostedRig, c *hostedContext) {
			c.Go(func(context.Context) hostedJob { time.Sleep(time.Second); panic("boom") })
		}},
		"timers and tasks end with the actor": {idle: time.Second, saw: []string{"stop a"}, begin: func(r *hostedRig, c *hostedContext) {
			c.Every(time.Hour, r.job("tick"))
			c.Go(waitForEnd)
			c.After(time.Second, stop)
		}},
		"a restart, without the old instance's timers and tasks": {
			opts: []actor.Option{backOff}, idle: time.Second, saw: restarted,
			begin: func(r *hostedRig, c *hostedContext) {
				c.Every(time.Hour, r.job("tick"))
				c.Go(waitForEnd)
				r.is(c.Self().Send(fail), nil)
			},
		},
		"an end that waits for a child elsewhere": {idle: time.Second, saw: []string{"stop a"}, begin: func(r *hostedRig, c *hostedContext) {
			child, err := actor.SpawnFunc(c, func(*actor.Context[int], int) error { time.Sleep(time.Second); return nil })
			r.is(errors.Join(err, child.Send(0), stop(c)), nil)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			hostedTest(t, func(r *hostedRig) {
				ref := r.started("a", c.opts...)
				r.is(ref.Send(func(ctx *hostedContext) error { c.begin(r, ctx); return nil }), nil)
				r.idleAfter(c.idle)
				r.saw(c.saw...)
				r.idleAfter(0)
			})
		})
	}
}

func TestRunUntilIdleStartsAHostedActorAndEndsItAfterClose(t *testing.T) {
	hostedTest(t, func(r *hostedRig) {
		ref := r.spawn("a")
		r.is(ref.Send(r.job("job")), nil)
		r.idleAfter(0)
		r.saw("new a", "start a", "job")
		r.is(ref.Send(func(c *hostedContext) error { c.Every(time.Second, r.job("tick")); return r.loop.Close() }), nil)
		r.idleAfter(0)
		r.saw("stop a")
	})
}
