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

// A Node is one process's place in a cluster. Make one with [Join], and end it with
// [Node.Leave].
type Node struct {
	config
	sys     *actor.System
	conn    *nats.Conn
	ns      namespace
	store   *store
	members *members
	waiters waiters
	epoch   time.Time

	// staying ends when Leave begins, and alive when it has finished or given up.
	staying, alive    context.Context
	beginLeave, abort context.CancelFunc

	mu        sync.Mutex     // orders admit with beginLeave
	work      sync.WaitGroup // exposures, hosts and slot deliveries
	tenants   sync.Map       // lease key, or its prefix, to tenant
	leaveOnce sync.Once
	left      chan struct{}

	deadLetters   atomic.Uint64
	nextComplaint atomic.Int64 // on clock
}

// Join makes sys a node of the cluster that conn's account knows as namespace, which
// is 1 to 64 lower-case letters, digits and hyphens. The first node creates the
// namespace's two buckets. Join blocks until they are open, and for at most 30
// seconds if ctx has no deadline. It returns [ErrFormat] for a namespace of a later
// release, ctx's or the server's error, or one that names a bad argument.
//
// The connection stays the caller's, who closes it after [Node.Leave]. Make it with
// nats.MaxReconnects(-1), or it gives up in a long outage, and without nats.NoEcho.
func Join(ctx context.Context, sys *actor.System, conn *nats.Conn, namespace string, opts ...Option) (*Node, error) {
	switch {
	case ctx == nil:
		return nil, errNilContext
	case sys == nil || conn == nil:
		return nil, errors.New("cluster: Join needs a system and a connection, not nil")
	case conn.Opts.NoEcho:
		return nil, errors.New("cluster: on a connection made with nats.NoEcho, a node cannot reach its own actors")
	case !validNamespace.MatchString(namespace):
		return nil, fmt.Errorf("cluster: namespace %q is not 1 to 64 lower-case letters, digits and hyphens", namespace)
	}
	cfg, err := configure(opts)
	if err != nil {
		return nil, err
	}
	ctx, cancel := bounded(ctx)
	defer cancel()
	n := newNode(cfg, sys, conn, namespace)
	if n.store, err = openStore(ctx, conn, n.ns, cfg); err == nil {
		n.lease = n.store.leaseTime
		n.members, err = followMembers(ctx, n)
	}
	if err != nil {
		n.abort()
		return nil, fmt.Errorf("cluster: joining %q: %w", namespace, err)
	}
	return n, nil
}

func newNode(cfg config, sys *actor.System, conn *nats.Conn, ns string) *Node {
	n := &Node{
		config: cfg, sys: sys, conn: conn, ns: namespace(ns), epoch: time.Now(),
		left: make(chan struct{}),
	}
	n.alive, n.abort = context.WithCancel(context.Background())
	n.staying, n.beginLeave = context.WithCancel(n.alive)
	n.waiters.alive, n.waiters.next = n.alive, make(chan wait)
	return n
}

// Leave ends the node and blocks until it has ended. Its keyed actors finish what
// has reached the node and pass to the other nodes, its names are freed once their
// asks are answered, and its slots deliver what they hold. Exposed actors live on.
// Call it before the system's Shutdown, and not from a handler.
//
// If ctx ends first, Leave kills the keyed actors, lets the leases run out, and
// returns an error that wraps ctx's. It may be called repeatedly.
func (n *Node) Leave(ctx context.Context) error {
	if ctx == nil {
		return errNilContext
	}
	if err := n.usable(); err != nil && !errors.Is(err, ErrLeft) {
		return err
	}
	n.leaveOnce.Do(func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.beginLeave()
		go n.finishLeaving()
	})
	select {
	case <-n.left:
	case <-ctx.Done():
	}
	if isClosed(n.left) {
		return nil
	}
	n.abort()
	return fmt.Errorf("cluster: leaving: %w", ctx.Err())
}

func (n *Node) finishLeaving() {
	defer close(n.left)
	n.work.Wait()
	if n.conn.IsConnected() {
		ctx, cancel := n.attempt(n.alive)
		defer cancel()
		_ = n.conn.FlushWithContext(ctx) // sends are at most once
	}
	n.abort()
	<-n.members.done
	n.waiters.all.Wait()
}

// usable returns why calls through n cannot work, if they cannot.
func (n *Node) usable() error {
	switch {
	case n == nil || n.sys == nil:
		return errors.New("cluster: the node must come from Join, not be nil or zero")
	case n.alive.Err() != nil:
		return ErrLeft
	}
	return nil
}

// check is usable for a call that has a context.
func (n *Node) check(ctx context.Context) error {
	if ctx == nil {
		return errNilContext
	}
	if err := n.usable(); err != nil {
		return err
	}
	return ctx.Err()
}

// admit counts in work that Leave waits for, unless Leave has begun. The work ends
// with n.work.Done.
func (n *Node) admit() error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.staying.Err() != nil {
		return ErrLeft
	}
	n.work.Add(1)
	return nil
}
