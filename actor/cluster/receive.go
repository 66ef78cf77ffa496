package cluster

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
)

// maxPendingAsks bounds the goroutines that wait for one exposed actor's answers.
const maxPendingAsks = 10_000

// receive handles one message for an exposed actor. It posts a send before it returns,
// which keeps sends in order and ahead of later asks.
func (e *exposure[Q, R, M]) receive(l *lease, m *nats.Msg) {
	n := e.node
	if !l.valid() {
		// The name may be another node's by now, which then has m too, and whose answer must be
		// the only one. A slot's sender repeats its value, and makes the dead letter if need be.
		if m.Header.Get(headerOp) == "" || m.Reply == "" {
			n.deadLetter(DeadLetter{To: e.name, Data: m.Data, Reason: inDoubt(ErrLost)})
		}
		return
	}
	request, err := open[Q](n.codec, e.signature, m)
	switch op := m.Header.Get(headerOp); {
	case err != nil:
	case op != "":
		err = contain(func() error { return e.slots.deliver(e.to, op, m, e.wrap(request, actor.Reply[R]{})) })
		if err == nil {
			n.answer(m.Reply, nil)
		}
	case m.Reply == "":
		err = contain(func() error { return e.to.Send(e.wrap(request, actor.Reply[R]{})) })
	case e.pending.Add(1) > maxPendingAsks:
		e.pending.Add(-1)
		err = fmt.Errorf("%w: %d remote asks are waiting", actor.ErrFull, maxPendingAsks)
	default:
		e.asks.Add(1)
		n.waiters.start(timeout(m), func(ctx context.Context) { e.ask(ctx, m, request) })
	}
	if errors.Is(err, errSumsWaiting) {
		n.decline(m.Reply, busy, err)
	} else if err != nil {
		n.refuse(m, refused, DeadLetter{To: e.name, Reason: err})
	}
}

func (e *exposure[Q, R, M]) ask(ctx context.Context, m *nats.Msg, request Q) {
	defer e.asks.Done()
	defer e.pending.Add(-1)
	n := e.node
	if tracer := n.tracer(); tracer != nil {
		ctx = tracer.Extract(ctx, readTrace(m.Header.Get))
	}
	var data []byte
	err := contain(func() error {
		result, err := actor.TryAsk(ctx, e.to, func(reply actor.Reply[R]) M { return e.wrap(request, reply) })
		if err == nil {
			data, err = encode(n.codec, result)
		}
		return err
	})
	switch {
	case err == nil:
		n.answer(m.Reply, data)
	case n.alive.Err() != nil:
		n.decline(m.Reply, unsure, ErrLeft)
	case ctx.Err() == nil: // or else the asker has stopped listening
		n.decline(m.Reply, failed, err)
	}
}
