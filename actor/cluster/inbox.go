package cluster

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/nats-io/nats.go"
)

// An inbox is a subscription whose handler never waits for an actor. Each name and
// kind has its own, so a flood to one delays no other, and no reply.
type inbox struct {
	node    *Node
	to      string // for dead letters
	sub     *nats.Subscription
	closed  chan struct{} // the handler has returned for the last time
	dropped atomic.Int64
	echoes  atomic.Int64 // see verify
}

// listen returns once the server has accepted the subscription, or else why it has not.
func (n *Node) listen(ctx context.Context, subject, to string, handle nats.MsgHandler) (*inbox, error) {
	before := n.conn.LastError()
	in, err := n.subscribe(subject, to, handle)
	if err != nil {
		return nil, err
	}
	ctx, cancel := bounded(ctx)
	defer cancel()
	if err := in.verify(ctx, before); err != nil {
		in.unsubscribe()
		return nil, err
	}
	return in, nil
}

// overhear is listen for notices that polling makes up for. So it does not wait for an
// absent server, and a refusal is only a warning.
func (n *Node) overhear(ctx context.Context, subject string, handle nats.MsgHandler) (*inbox, error) {
	before := n.conn.LastError()
	in, err := n.subscribe(subject, "", handle)
	if err == nil && n.conn.IsConnected() {
		ctx, cancel := n.attempt(ctx)
		defer cancel()
		_ = in.audit(ctx, before) // after a reconnection the monitor does it again
	}
	return in, err
}

func (n *Node) subscribe(subject, to string, handle nats.MsgHandler) (*inbox, error) {
	in := &inbox{node: n, to: to, closed: make(chan struct{})}
	markClosed := sync.OnceFunc(func() { close(in.closed) })
	sub, err := n.conn.Subscribe(subject, func(m *nats.Msg) {
		if m.Reply == "" && m.Header.Get(headerOp) == opEcho {
			in.echoes.Add(1)
			return
		}
		returned := false
		defer func() {
			if !returned { // the user's code has ended the subscription's goroutine with Goexit
				markClosed()
			}
		}()
		handle(m)
		returned = true
	})
	if err != nil {
		return nil, err
	}
	in.sub = sub
	sub.SetClosedHandler(func(string) { markClosed() })
	n.inboxes.Store(in, nil)
	return in, nil
}

func (in *inbox) unsubscribe() {
	in.node.inboxes.Delete(in)
	_ = in.sub.Unsubscribe() // fails only if it has ended already
}

// reportDrops makes one dead letter of what the NATS client has thrown away since the
// last call, because the handler fell too far behind.
func (in *inbox) reportDrops() {
	total, err := in.sub.Dropped()
	if err != nil {
		return
	}
	if lost := int64(total) - in.dropped.Swap(int64(total)); lost > 0 {
		in.node.deadLetter(DeadLetter{To: in.to, Reason: fmt.Errorf("cluster: %d messages lost: %w", lost, nats.ErrSlowConsumer)})
	}
}

// arrived is at least the number of messages that have reached the inbox so far.
func (in *inbox) arrived() int64 {
	pending, _, _ := in.sub.Pending()
	begun, _ := in.sub.Delivered() // second, so that none is missed between the two
	return begun + int64(pending)
}

// catchUp waits, for the time of one attempt, until the handler has nothing left to do.
// It reports whether that has at least finished the first count messages, or never will.
func (in *inbox) catchUp(count int64) bool {
	ctx, cancel := in.node.attempt(in.node.alive)
	defer cancel()
	for delay := (backoff{}); !isClosed(in.closed); {
		// The count includes the message in hand, and is negative after an error.
		if pending, _, _ := in.sub.Pending(); pending <= 0 {
			break
		}
		if !delay.wait(ctx) {
			begun, _ := in.sub.Delivered()
			return begun > count || in.node.alive.Err() != nil
		}
	}
	return true
}

// close handles what is on its way, if the server answers soon enough, and returns
// when the handler has. It waits for all that has arrived, however long that takes, since
// unsubscribing would drop that without a dead letter.
func (in *inbox) close() {
	in.reportDrops()
	n := in.node
	n.inboxes.Delete(in) // or the monitor would take a drained subscription for a refused one
	if n.conn.IsConnected() && n.alive.Err() == nil && in.sub.Drain() == nil {
		ctx, cancel := n.attempt(n.alive)
		defer cancel()
		select {
		case <-in.closed:
		case <-ctx.Done():
		}
	}
	for count := in.arrived(); !in.catchUp(count); { //nolint:revive // the condition does the work
	}
	in.unsubscribe()
	<-in.closed
}
