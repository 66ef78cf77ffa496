package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
)

// Wait blocks until the actor that has the name now no longer has it, and returns why:
//
//   - the actor's Err, which is nil after a clean Stop;
//   - [ErrLeft], if its node, or this one, has left;
//   - [ErrLost], if its node was silent for the lease time. The actor may be alive,
//     and have the name again later;
//   - [actor.ErrNotFound], if no actor has had the name for a lease time;
//   - [ErrFormat], if a later release holds the name, or the error of a closed connection;
//   - ctx's error. There is no default deadline.
//
// While this node is cut off it cannot tell, and goes on waiting.
func (r Ref[Q, R]) Wait(ctx context.Context) error {
	if err := r.at.check(ctx); err != nil {
		return err
	}
	n := r.at.node
	watching, cancel := either(ctx, n.alive)
	defer cancel()
	// The notices make it quick. The lease is what makes it certain.
	notices := make(chan *nats.Msg, 16)
	in, err := n.overhear(watching, n.ns.endedSubject(r.at.token), func(m *nats.Msg) {
		select {
		case notices <- m:
		default:
		}
	})
	if err != nil {
		return err
	}
	defer in.unsubscribe()

	w := nameWatch{node: n, key: nameKey(r.at.token)}
	tick := time.NewTicker(n.pollInterval())
	defer tick.Stop()
	for w.poll(watching); !w.ended; {
		heard := notices
		if w.holder == "" {
			heard = nil // they keep until it is known whose to look for
		}
		select {
		case m := <-heard:
			w.hear(m)
		case <-tick.C:
			for len(heard) > 0 && !w.ended {
				w.hear(<-heard)
			}
			w.poll(watching)
		case <-watching.Done():
			return r.at.check(ctx)
		}
	}
	return w.cause
}

// A nameWatch follows one holder of a name.
type nameWatch struct {
	node   *Node
	key    string
	holder string // empty until the first look succeeds
	gone   bool   // the holder is, and its notice has until the next poll to say why
	ended  bool
	cause  error
}

func (w *nameWatch) hear(m *nats.Msg) {
	var r leaseRecord
	if parse(m.Data, &r) == nil && r.Ended && r.Holder == w.holder {
		w.ended, w.cause = true, r.Cause.orNil()
	}
}

func (w *nameWatch) poll(ctx context.Context) {
	switch {
	case w.ended:
		return
	case w.gone:
		w.ended, w.cause = true, ErrLost
		return
	case w.node.conn.IsClosed():
		w.ended, w.cause = true, nats.ErrConnectionClosed
		return
	}
	ctx, cancel := w.node.attempt(ctx)
	defer cancel()
	found, revision, err := w.node.store.readLease(ctx, w.key)
	if errors.Is(err, ErrFormat) {
		w.ended, w.cause = true, err
	}
	unchanged := revision != 0 && found.Holder == w.holder && !found.Ended
	if err != nil || unchanged {
		return
	}
	// Anything else could be a stale read.
	if err := w.node.store.confirm(ctx, w.key, revision); err != nil {
		if limit := refusal(err); limit != nil {
			w.node.warn("cluster: a watch cannot confirm what it has read", "key", w.key, "error", limit)
		}
		return
	}
	if w.holder == "" {
		w.holder = found.Holder
	}
	switch {
	case w.holder == "":
		w.ended, w.cause = true, actor.ErrNotFound
	case w.holder != found.Holder:
		w.gone = true
	case found.Ended:
		w.ended, w.cause = true, found.Cause.orNil()
	}
}

// Watch is [actor.Context.Watch] for a remote actor: it has wrap(other.Wait()) delivered
// once, also to a full mailbox. The watch is a child of c, and ends with the instance.
// To end it sooner, pass the result to c.Unwatch, and then stop it.
//
// Watch does not wait for the network. It returns an error if an argument is bad or
// c is stopping.
func Watch[M, Q, R any](c *actor.Context[M], other Ref[Q, R], wrap func(error) M) (actor.AnyRef, error) {
	if c == nil || wrap == nil {
		return nil, errors.New("cluster: Watch needs a context and a wrap function, not nil")
	}
	outcome := make(chan error, 1)
	child, err := actor.Spawn(c, func() *standIn { return &standIn{other.Wait, outcome} })
	if err != nil {
		return nil, fmt.Errorf("cluster: watching %q: %w", other, err)
	}
	c.Watch(child, func(error) M {
		select {
		case err := <-outcome:
			return wrap(err)
		default:
			return wrap(context.Canceled) // the stand-in was stopped by hand
		}
	})
	return child, nil
}

// A standIn is a local actor that stops when a remote one has ended.
type standIn struct {
	wait    func(context.Context) error
	outcome chan<- error
}

func (*standIn) Receive(*actor.Context[struct{}], struct{}) error { return nil }

// OnStart does not use Context.Go, which would hold a seat in the user's pool.
func (s *standIn) OnStart(c *actor.Context[struct{}]) error {
	go func() {
		if err := s.wait(c); c.Err() == nil {
			select {
			case s.outcome <- err:
			default: // an instance before a restart got there first
			}
			c.Self().Stop()
		}
	}()
	return nil
}
