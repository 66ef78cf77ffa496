package otelactor

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/cubby-go/cubby/actor"
)

// callOn has a task call next.
func (r rig) callOn(c *self, next actor.Ref[step]) {
	c.Go(func(ctx context.Context) step {
		must(r.T, call[back](ctx, next, succeed))
		return func(*self) error { return nil }
	})
}

func TestATaskContinuesItsHandlersTrace(t *testing.T) {
	pool := func(routing actor.Routing[step]) func(rig, func(*self)) {
		return func(r rig, handle func(*self)) {
			ref, err := actor.SpawnPool(r.sys, 1, routing, func() front { return front{} })
			must(r.T, err)
			must(r.T, ask(r.Context(), ref, handle))
		}
	}
	for name, request := range map[string]func(r rig, handle func(*self)){
		"ask":        func(r rig, handle func(*self)) { must(r.T, ask(r.Context(), start[front](r), handle)) },
		"RoundRobin": pool(actor.RoundRobin[step]()),
		"FirstFree":  pool(actor.FirstFree[step]()),
		"Broadcast":  pool(actor.Broadcast[step]()),
		"ByKey":      pool(actor.ByKey(func(step) int { return 0 })),
		"key": func(r rig, handle func(*self)) {
			set, err := actor.SpawnKeyed[string, step](r.sys, func(string) front { return front{} })
			must(r.T, err)
			_, err = actor.AskKey(r.Context(), set, "ann", answering(handle))
			must(r.T, err)
		},
		"Forward": func(r rig, handle func(*self)) {
			next := start[front](r)
			_, err := actor.Ask(r.Context(), start[front](r), func(reply actor.Reply[int]) step {
				return func(c *self) error { return actor.Forward(c, next, answering(handle)(reply)) }
			})
			must(r.T, err)
		},
		"Stash": func(r rig, handle func(*self)) {
			_, err := actor.Ask(r.Context(), start[front](r), func(reply actor.Reply[int]) step {
				return func(c *self) error { defer c.Unstash(); return c.Stash(answering(handle)(reply)) }
			})
			must(r.T, err)
		},
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, func(r rig) {
				next := start[back](r)
				request(r, func(c *self) { r.callOn(c, next) })
				synctest.Wait()
				r.expectChain(askFront, callBack)
			})
		})
	}
}

func TestATaskContinuesASendersTrace(t *testing.T) {
	inBubble(t, func(r rig) {
		next := start[back](r)
		ctx, span := r.tracer.Start(r.Context(), "sender")
		must(r.T, start[front](r).SendWait(ctx, func(c *self) error { r.callOn(c, next); return nil }))
		span.End()
		synctest.Wait()
		r.expectChain("sender", callBack)
	})
}

func TestATasksResultContinuesItsTrace(t *testing.T) {
	inBubble(t, func(r rig) {
		next := start[back](r)
		must(r.T, ask(r.Context(), start[front](r), func(c *self) {
			c.Go(func(context.Context) step { return func(c *self) error { r.callOn(c, next); return nil } })
		}))
		synctest.Wait()
		r.expectChain(askFront, callBack)
	})
}
