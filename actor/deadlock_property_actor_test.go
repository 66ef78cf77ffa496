package actor_test

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/cubby-go/cubby/actor"
)

// A query is a message that records its fate. A nil one means Unstash.
type query struct {
	reply   actor.Reply[int]
	key     atomic.Int64
	seen    atomic.Bool // by a handler
	settled atomic.Bool // answered, failed on or dead-lettered
}

type queryContext = actor.Context[*query]

// A scriptedActor asks its trial what to do before each action.
type scriptedActor struct {
	trial *trial
	node  *treeNode
	life  *scriptedLife
}

// A scriptedLife is what one instance keeps for its calls.
type scriptedLife struct{ c *queryContext }

// A scripted is either kind of scripted actor.
type scripted interface {
	actor.Actor[*query]
	serve(context.Context, *query)
}

type scriptedBatcher struct{ scriptedActor }

func (a scriptedActor) OnStart(c *queryContext) error {
	a.life.c = c
	a.trial.contexts.add(c)
	if !a.node.pool && !a.node.keyed {
		a.trial.publish(endpoint{node: a.node, ref: c.Self()}) // so that it can be asked before Spawn returns
	}
	for _, child := range a.node.children {
		if !child.late {
			a.trial.spawn(c, child)
		}
	}
	return a.invoke(c, c, "OnStart")
}

func (a scriptedActor) OnStop(c *queryContext, _ error) { _ = a.invoke(c, c, "OnStop") }

func (a scriptedActor) Receive(c *queryContext, q *query) error {
	if q == nil {
		c.Unstash()
		return nil
	}
	return a.invoke(c, c, "Receive", q)
}

func (a scriptedBatcher) ReceiveBatch(c *queryContext, batch []*query) error {
	return a.invoke(c, c, "ReceiveBatch", batch...)
}

// serve is the function of a call, which only a panic fails.
func (a scriptedActor) serve(ctx context.Context, q *query) {
	if err := a.invoke(ctx, a.life.c, "Call", q); err != nil {
		panic(err)
	}
}

// An invocation is one run of a handler, a call's function, OnStart or OnStop.
type invocation struct {
	scriptedActor
	ctx    context.Context // for its waits: c, or that of a call
	c      *queryContext
	method string
	held   []*query // what it has to answer before it returns
	alarm  *alarm   // set if its last wait gave ErrDeadlock
	resume chan action
}

func (v *invocation) String() string { return v.c.Self().String() + "." + v.method }

func (a scriptedActor) invoke(ctx context.Context, c *queryContext, method string, held ...*query) error {
	v := &invocation{scriptedActor: a, ctx: ctx, c: c, method: method, held: slices.Clone(held), resume: make(chan action, 1)}
	for _, q := range held {
		q.seen.Store(true)
	}
	defer a.trial.running.Delete(v)
	for {
		next := a.trial.await(v)
		a.trial.running.Store(v, next)
		v.alarm = nil
		switch next.verb {
		case doReturn:
			v.answer()
			return nil
		case doFail:
			for _, q := range v.held {
				q.settled.Store(true)
			}
			return errScripted
		default:
			v.perform(next)
		}
	}
}

func (v *invocation) answer() {
	for _, q := range v.held {
		q.settled.Store(true)
		q.reply.Send(0)
	}
	v.held = nil
}

func (v *invocation) perform(next action) {
	switch next.verb {
	case doAnswer:
		v.answer()
	case doStop:
		v.c.Self().Stop()
	case doSpawn:
		v.trial.spawn(v.c, next.to.node)
	case doStash:
		if v.c.Stash(v.held[0]) == nil {
			v.held = nil
			v.c.After(0, nil)
		}
	default:
		q := new(query)
		err := v.wait(next, q)
		if errors.Is(err, actor.ErrDeadlock) {
			v.alarm = &alarm{action: next, query: q, err: err}
			v.trial.countDeadlock(v)
		}
		if err != nil {
			v.trial.logf("  %v got: %v", v, err)
		}
	}
}

func (v *invocation) wait(next action, q *query) error {
	ctx := v.ctx
	if next.shed {
		var cancel context.CancelFunc
		ctx, cancel = context.WithCancel(context.WithoutCancel(ctx))
		defer cancel()
		defer context.AfterFunc(v.trial.rescue, cancel)()
	}
	switch next.verb {
	case doAsk:
		return next.to.ask(ctx, q)
	case doCall:
		err := next.to.call(ctx, q)
		v.trial.checkCall(v, next.to, q, err)
		return err
	case doSendWait:
		return next.to.sendWait(ctx, q)
	}
	err := actor.Forward(v.c, next.to.ref, next.to.stamp(v.held[0]))
	if err == nil {
		v.held = nil
	}
	return err
}
