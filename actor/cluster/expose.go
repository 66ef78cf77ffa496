package cluster

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
)

// An exposure keeps a name for a local actor, and passes on what comes for it.
type exposure[Q, R, M any] struct {
	node        *Node
	name, token string
	signature   string
	to          actor.Ref[M]
	wrap        func(Q, actor.Reply[R]) M

	lease *lease // this and inbox are replaced after a lease is lost
	inbox *inbox

	asks    sync.WaitGroup
	pending atomic.Int32 // asks under way
	slots   slotTable[M]
}

// Expose gives a local actor a name in the cluster, under which [Remote] reaches it
// with requests of type Q and answers of type R. wrap turns a request into the
// actor's message, and gets the zero Reply if nobody asks. Calls of wrap may overlap.
//
// A name is any text of 1 to 256 bytes. The actor keeps it until it ends or the node
// leaves. If the node is silent for the lease time, the name is free for others, and
// the node takes it back as soon as it can.
//
// Expose blocks until the node's own server knows the name, and for at most 30 seconds
// if ctx has no deadline. Other servers learn of it a moment later: an ask through one
// waits for that, and a send may be lost.
//
// It returns [actor.ErrNameTaken], [actor.ErrStopped], [ErrLeft], ctx's error, one that
// names a bad argument, or the server's reason for refusing the lease or the subscription.
func Expose[Q, R, M any](ctx context.Context, n *Node, name string, to actor.Ref[M], wrap func(Q, actor.Reply[R]) M) error {
	if err := n.check(ctx); err != nil {
		return err
	}
	if wrap == nil {
		return errors.New("cluster: Expose needs a wrap function, not nil")
	}
	token, err := escape("name", name)
	if err != nil {
		return err
	}
	if isClosed(to.Done()) {
		return fmt.Errorf("cluster: exposing %q: %w", name, actor.ErrStopped)
	}
	checkMessages[Q, R](n, "name", name)
	e := &exposure[Q, R, M]{node: n, name: name, token: token, signature: signature[Q, R](n.codec), to: to, wrap: wrap}
	if err := n.startTenant(ctx, nameKey(token), to.Done(), e.begin, e.run); err != nil {
		return fmt.Errorf("cluster: exposing %q: %w", name, err)
	}
	return nil
}

// begin takes the name and listens on it.
func (e *exposure[Q, R, M]) begin(ctx context.Context) error {
	n := e.node
	l, err := n.acquire(ctx, nameKey(e.token), newHolder())
	if err != nil {
		return err
	}
	e.lease = l
	if e.inbox, err = n.listen(ctx, n.ns.actorSubject(e.token), e.name, func(m *nats.Msg) { e.receive(l, m) }); err != nil {
		e.free(err)
	}
	return err
}

func (e *exposure[Q, R, M]) run() {
	n := e.node
	defer e.asks.Wait()
	wanted, cancel := context.WithCancel(n.exposing)
	defer cancel()
	go func() {
		defer cancel()
		select {
		case <-e.to.Done():
		case <-wanted.Done():
		}
	}()

	for e.hold(wanted); wanted.Err() == nil; e.hold(wanted) {
		e.free(ErrLost)
		if !n.regain(wanted, e.begin) {
			return
		}
	}
	e.asks.Wait()
	if isClosed(e.to.Done()) {
		e.free(e.to.Err())
	} else {
		e.free(ErrLeft)
	}
}

// hold serves the name until the lease, the inbox or wanted ends.
func (e *exposure[Q, R, M]) hold(wanted context.Context) {
	defer e.inbox.close()
	tick := time.NewTicker(e.node.lease)
	defer tick.Stop()
	for {
		select {
		case <-tick.C:
			e.inbox.reportDrops()
			e.slots.age()
		case <-e.lease.held.Done():
			return
		case <-e.inbox.closed:
			return
		case <-wanted.Done():
			return
		}
	}
}

// free gives the name up and tells the watchers why.
func (e *exposure[Q, R, M]) free(cause error) {
	n := e.node
	e.lease.stop()
	e.lease.release(cause, n.attemptTime())
	if n.conn.IsConnected() {
		_ = n.conn.Publish(n.ns.endedSubject(e.token), e.lease.last(cause).bytes()) // watchers also poll
	}
}
