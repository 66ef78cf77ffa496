package actor_test

import (
	"context"
	"errors"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/actor"
)

// An errand is a message that a runner carries out, and then answers.
type errand struct {
	do    func(*actor.Context[errand]) error
	reply actor.Reply[bool]
}

type errandRunner struct{ start, stop func(*actor.Context[errand]) }

func (r errandRunner) new() errandRunner { return r }

func (r errandRunner) OnStart(c *actor.Context[errand]) error {
	if r.start != nil {
		r.start(c)
	}
	return nil
}

func (r errandRunner) OnStop(c *actor.Context[errand], _ error) {
	if r.stop != nil {
		r.stop(c)
	}
}

func (errandRunner) Receive(c *actor.Context[errand], e errand) (err error) {
	if e.do != nil {
		err = e.do(c)
	}
	e.reply.Send(true)
	return err
}

func emptyErrand(r actor.Reply[bool]) errand { return errand{reply: r} }

// errandBubble runs f, whose ok fails the test on an error, in a bubble with a system.
func errandBubble(t *testing.T, f func(t *testing.T, sys *actor.System, ok func(actor.Ref[errand], error) actor.Ref[errand])) {
	synctest.Test(t, func(t *testing.T) {
		sys := actor.NewSystem(actor.WithLogger(slog.New(slog.DiscardHandler)))
		f(t, sys, func(ref actor.Ref[errand], err error) actor.Ref[errand] {
			if err != nil {
				t.Error(err)
			}
			return ref
		})
		if err := sys.Shutdown(context.Background()); err != nil {
			t.Error(err)
		}
	})
}

func failingErrand() errand {
	return errand{do: func(*actor.Context[errand]) error { return errors.New("failed") }}
}

func TestChildThatAsksItsPassivatingKeyGetsErrDeadlock(t *testing.T) {
	errandBubble(t, func(t *testing.T, sys *actor.System, ok func(actor.Ref[errand], error) actor.Ref[errand]) {
		var set *actor.Keyed[int, errand]
		asked := make(chan error, 2) // also from the next activation's child, at Shutdown
		child := errandRunner{stop: func(c *actor.Context[errand]) {
			_, err := actor.AskKey(c, set, 1, emptyErrand)
			asked <- err
		}}
		parent := errandRunner{start: func(c *actor.Context[errand]) { ok(actor.Spawn(c, child.new)) }}
		set, err := actor.SpawnKeyed(sys, func(int) errandRunner { return parent }, actor.WithIdleTimeout(time.Second))
		if err = errors.Join(err, set.Send(1, errand{})); err != nil {
			t.Fatal(err)
		}
		if err := <-asked; !errors.Is(err, actor.ErrDeadlock) {
			t.Errorf("the child's ask returned %v", err)
		}
		set.Stop()
	})
}

func TestCycleThroughAGroupRestartGetsErrDeadlock(t *testing.T) {
	errandBubble(t, func(t *testing.T, sys *actor.System, ok func(actor.Ref[errand], error) actor.Ref[errand]) {
		var first, second actor.Ref[errand]
		outsider, asked := ok(actor.Spawn(sys, errandRunner{}.new)), make(chan error, 1)
		asksSecond := errand{do: func(c *actor.Context[errand]) error {
			_, err := actor.Ask(c, second, emptyErrand)
			return err
		}}
		registers := errandRunner{start: func(c *actor.Context[errand]) {
			if second == (actor.Ref[errand]{}) {
				return
			}
			ok(outsider, outsider.Send(asksSecond))
			time.Sleep(time.Second)
			_, err := actor.Ask(c, outsider, emptyErrand)
			asked <- err
		}}
		ok(actor.Spawn(sys, errandRunner{start: func(c *actor.Context[errand]) {
			first = ok(actor.Spawn(c, registers.new))
			second = ok(actor.Spawn(c, errandRunner{}.new))
		}}.new, actor.WithStrategy(actor.AllForOne)))
		ok(first, first.Send(failingErrand()))
		if err := <-asked; !errors.Is(err, actor.ErrDeadlock) {
			t.Errorf("the ask from OnStart returned %v", err)
		}
	})
}

func TestPoolRestartsAsASiblingThoughItsLastMemberEndsCleanly(t *testing.T) {
	errandBubble(t, func(t *testing.T, sys *actor.System, ok func(actor.Ref[errand], error) actor.Ref[errand]) {
		var sibling, pool actor.Ref[errand]
		member := errandRunner{stop: func(c *actor.Context[errand]) {
			if c.Err() == nil { // the one that stops itself
				time.Sleep(time.Minute)
			}
		}}
		ok(actor.Spawn(sys, errandRunner{start: func(c *actor.Context[errand]) {
			sibling = ok(actor.Spawn(c, errandRunner{}.new))
			pool = ok(actor.SpawnPool(c, 2, actor.RoundRobin[errand](), member.new))
		}}.new, actor.WithStrategy(actor.AllForOne)))
		ok(pool, pool.Send(errand{do: func(c *actor.Context[errand]) error { c.Self().Stop(); return nil }}))
		synctest.Wait()
		ok(sibling, sibling.Send(failingErrand()))
		time.Sleep(time.Hour)
		if _, err := actor.Ask(t.Context(), pool, emptyErrand); err != nil {
			t.Errorf("after the restart, the pool answers %v", err)
		}
	})
}
