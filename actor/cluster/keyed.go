package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/internal/settings"
)

// Keyed is the address of all the actors of one kind, which take Qs and answer with Rs.
// A key is any text of 1 to 256 bytes. The zero Keyed acts as a stopped actor.
type Keyed[Q, R any] struct{ at address }

// Keys returns the address of the actors that nodes [Serve] as kind. This node need
// not be one of them. Arguments and types are treated as in [Remote].
func Keys[Q, R any](n *Node, kind string) Keyed[Q, R] {
	return Keyed[Q, R]{newAddress[Q, R](n, "kind", kind)}
}

// String returns the kind.
func (k Keyed[Q, R]) String() string { return k.at.name }

// Ask has the key's actor handle msg, and blocks until the state that results is stored
// and the answer has come, for at most 30 seconds if ctx has no deadline. It retries
// through handovers and failures, and takes effect at most once. Asks and reads of a key
// are linearizable.
//
// If the error wraps [ErrInDoubt], the request may have taken effect, or may yet; see
// [Keyed.AskOnce]. After any other, the state has not changed and will not:
//
//   - the error or panic of Receive or OnStart, which [errors.Is] matches by its text;
//   - [actor.ErrFull], also together with [context.DeadlineExceeded] from a key that
//     is too busy to answer in time;
//   - [ErrWrongType], [ErrTooLarge], [ErrFormat] or [ErrLeft];
//   - one that names the limit for which the store has refused the write;
//   - ctx's error, which also wraps [actor.ErrNotFound] if no node serves the kind.
//
// A cycle of asks is not detected, and ends with the deadline if handlers pass on
// [Request]. [Keyed.Enqueue] does not wait at all.
func (k Keyed[Q, R]) Ask(ctx context.Context, key string, msg Q) (R, error) {
	if err := k.at.usable(); err != nil {
		return *new(R), err
	}
	id, returned, end := k.at.node.asker.begin()
	defer end()
	return k.call(ctx, key, msg, func(m *nats.Msg) {
		identify(m, id)
		setNumber(m, headerReturned, int64(returned))
	})
}

func identify(m *nats.Msg, id string) {
	m.Header.Set(headerID, id)
	setNumber(m, headerStamp, time.Now().UnixMicro())
}

// AskOnce is Ask under an id of the caller's, of 1 to 256 bytes, so that it can be tried
// again later or from another node. While the key has the receipt for id, any ask with
// that id gets the first one's answer or error, whatever its message, and changes
// nothing. See [WithReceipts] for how long that is.
func (k Keyed[Q, R]) AskOnce(ctx context.Context, key, id string, msg Q) (R, error) {
	token, err := escape("request id", id)
	if err != nil {
		return *new(R), err
	}
	return k.call(ctx, key, msg, func(m *nats.Msg) { identify(m, token) })
}

// Read is Ask for a request that only looks. What Receive does to the state is thrown
// away, so it takes no receipt, and is never in doubt. Receive may run more than once.
// Reading a key that does not exist stores nothing.
func (k Keyed[Q, R]) Read(ctx context.Context, key string, msg Q) (R, error) {
	return k.call(ctx, key, msg, func(m *nats.Msg) { m.Header.Set(headerOp, opRead) })
}

// Send posts msg to the key's actor, at most once, and nobody gets the answer. nil means
// only that it is in the connection's buffer. It is lost if the owner has died or a
// connection breaks, and is a dead letter on the owner's node if it fails there. While no
// node comes or goes, a node's sends to a key are handled in order, and before its
// later asks.
//
// Send returns [actor.ErrNotFound] if this node knows of none that serves the kind,
// and otherwise the errors of [Ref.Send].
func (k Keyed[Q, R]) Send(key string, msg Q) error {
	if err := k.at.usable(); err != nil {
		return err
	}
	m, err := k.request(key, msg)
	if err != nil {
		return err
	}
	host, err := k.at.node.route(k.at.token, key)
	if err != nil {
		return err
	}
	m.Subject = host.subject
	return k.at.node.publish(m)
}

func (k Keyed[Q, R]) request(key string, msg Q) (*nats.Msg, error) {
	token, err := escape("key", key)
	if err != nil {
		return nil, err
	}
	data, err := encode(k.at.node.codec, msg)
	m := newRequest("", k.at.signature, data)
	m.Header.Set(headerKey, token)
	return m, err
}

func (k Keyed[Q, R]) call(ctx context.Context, key string, msg Q, mark func(*nats.Msg)) (_ R, err error) {
	var none R
	if err := k.at.check(ctx); err != nil {
		return none, err
	}
	m, err := k.request(key, msg)
	if err != nil {
		return none, err
	}
	mark(m)
	if tracer := k.at.node.tracer(); tracer != nil {
		end := k.at.node.traceAsk(ctx, tracer, m, settings.Destination{Kind: k.at.name})
		defer func() { end(err) }()
	}
	deadline, limited := ctx.Deadline()
	if !limited {
		deadline = time.Now().Add(defaultTimeout)
	}
	writes := m.Header.Get(headerOp) != opRead

	doubt := false // an attempt so far may have taken effect
	patience := k.at.node.lease / 2
	for delay := (backoff{}); ; {
		left := time.Until(deadline)
		setNumber(m, headerDeadline, left.Milliseconds()+1)
		reply, how, err := k.at.node.askHost(ctx, k.at.token, key, m, min(patience, left))
		if how != answered && !limited { // only now, since most calls need no second timer
			var cancel context.CancelFunc
			ctx, cancel = context.WithDeadline(ctx, deadline)
			defer cancel()
			limited = true
		}
		switch how {
		case answered:
			result, err := decode[R](k.at.node.codec, reply.Data)
			if err != nil && writes {
				err = inDoubt(err)
			}
			return result, err
		case failed:
			return none, err
		case unsure:
			doubt = writes
			if reply == nil && errors.Is(err, context.DeadlineExceeded) {
				patience *= 2 // the actor may just be slow
			}
		case refused:
			if left > patience+patience/4 && errors.Is(err, errShed) { // only this attempt was short of time
				how, patience = busy, 2*patience
			}
		case forgotten:
			if !doubt { // then no copy is abroad, and this clock is merely behind
				setNumber(m, headerStamp, max(number(reply, headerStamp)+1, time.Now().UnixMicro()))
				how = busy
			}
		}
		if how == busy || how == unsure {
			if delay.wait(ctx) && k.at.usable() == nil {
				continue
			}
			if stopped := k.at.check(ctx); !errors.Is(err, stopped) {
				err = fmt.Errorf("%w: %w", stopped, err)
			}
		}
		if doubt {
			err = inDoubt(err)
		}
		return none, fmt.Errorf("cluster: asking %q of %q: %w", key, k.at.name, err)
	}
}

// route returns the host that should own a key of the kind with the given token.
func (n *Node) route(kind, key string) (*member, error) {
	if host := n.members.view.Load().route(kind, key); host != nil {
		return host, nil
	}
	name, _ := unescape("kind", kind)
	return nil, fmt.Errorf("%w: no node serves %q", actor.ErrNotFound, name)
}

// askHost asks a key's host once, and stops listening if that host's lease goes.
func (n *Node) askHost(ctx context.Context, kind, key string, m *nats.Msg, patience time.Duration) (*nats.Msg, status, error) {
	host, err := n.route(kind, key)
	switch op := m.Header.Get(headerOp); {
	case n.conn.IsClosed():
		return nil, refused, nats.ErrConnectionClosed
	case n.conn.IsReconnecting(): // a buffered request would only add doubt
		return nil, busy, nats.ErrDisconnected
	case err != nil:
		return nil, busy, err
	case (op == opDeliver || op == opWake) && !knowsVersion2(host.holder): // it would make a dead letter
		return nil, busy, errUpgrading
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	defer context.AfterFunc(host.listed, cancel)()
	m.Subject = host.subject
	return n.request(ctx, m)
}
