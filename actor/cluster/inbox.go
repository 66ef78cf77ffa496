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
}

// listen returns once the server knows of the subscription.
func (n *Node) listen(ctx context.Context, subject, to string, handle nats.MsgHandler) (*inbox, error) {
	in := &inbox{node: n, to: to, closed: make(chan struct{})}
	markClosed := sync.OnceFunc(func() { close(in.closed) })
	sub, err := n.conn.Subscribe(subject, func(m *nats.Msg) {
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
	ctx, cancel := bounded(ctx)
	defer cancel()
	if err := n.conn.FlushWithContext(ctx); err != nil {
		_ = sub.Unsubscribe() // fails only on a closed connection
		return nil, err
	}
	return in, nil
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

// catchUp waits until the handler has nothing left to do, if that is soon enough.
func (in *inbox) catchUp() {
	ctx, cancel := in.node.attempt(in.node.alive)
	defer cancel()
	for delay := (backoff{}); !isClosed(in.closed); {
		// The count includes the message in hand, and is negative after an error.
		if pending, _, _ := in.sub.Pending(); pending <= 0 || !delay.wait(ctx) {
			return
		}
	}
}

// close handles what is on its way, if the server answers soon enough, and returns
// when the handler has.
func (in *inbox) close() {
	in.reportDrops()
	n := in.node
	if n.conn.IsConnected() && n.alive.Err() == nil && in.sub.Drain() == nil {
		ctx, cancel := n.attempt(n.alive)
		defer cancel()
		select {
		case <-in.closed:
		case <-ctx.Done():
		}
	}
	_ = in.sub.Unsubscribe() // fails only if it has ended already
	<-in.closed
}
