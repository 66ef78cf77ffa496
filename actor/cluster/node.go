package cluster

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/internal/logs"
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
	monitor *monitor
	process identity
	waiters waiters
	asker   asker
	epoch   time.Time

	// staying ends when Leave begins, exposing when the names are to go, and alive when
	// Leave has finished or given up.
	staying, exposing, alive     context.Context
	beginLeave, freeNames, abort context.CancelFunc

	mu        sync.Mutex     // orders admit with beginLeave
	work      sync.WaitGroup // exposures, hosts and leases on their way out
	slots     sync.WaitGroup // slot deliveries
	tenants   sync.Map       // lease key, or its prefix, to tenant
	inboxes   sync.Map       // the set of open ones
	retired   sync.Map       // the set of holders whose leases are on their way out
	leaveOnce sync.Once
	left      chan struct{}

	logs          logs.Limiter // through which everything is logged, since the logger is the user's
	warnings      warnings
	deadLetters   atomic.Uint64
	nextComplaint atomic.Int64 // on clock
}

// Join makes sys a node of the cluster that conn's account knows as namespace, which
// is 1 to 64 lower-case letters, digits and hyphens. The first node creates the
// namespace's two buckets. Join blocks until they are open, and for at most 30
// seconds if ctx has no deadline. It returns [ErrFormat] for a namespace of a later
// release, ctx's or the server's error, or one that names a bad argument. It refuses to
// create a namespace that nodes in another JetStream domain are using; see [WithDomain].
// A Join that is refused leaves no bucket behind.
//
// Join logs a warning for a server before 2.11.7, and for a bucket whose settings can lose data.
//
// The connection stays the caller's, who closes it after [Node.Leave]. Make it with
// nats.MaxReconnects(-1), or it gives up in a long outage, and without nats.NoEcho.
func Join(ctx context.Context, sys *actor.System, conn *nats.Conn, namespace string, opts ...Option) (*Node, error) {
	switch {
	case ctx == nil:
		return nil, errNilContext
	case sys == nil || conn == nil:
		return nil, errors.New("cluster: Join needs a system and a connection, not nil")
	case conn.Opts.Dialer == nil: // which connecting always sets
		return nil, errors.New("cluster: the connection must come from nats.Connect, not be zero")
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
	if err := n.join(ctx); err != nil {
		n.abort()
		return nil, fmt.Errorf("cluster: joining %q: %w", namespace, err)
	}
	return n, nil
}

func (n *Node) join(ctx context.Context) (err error) {
	if n.store, err = n.openStore(ctx); err != nil {
		return err
	}
	n.lease = n.store.leaseTime
	n.monitor = newMonitor(n)
	if n.members, err = followMembers(ctx, n); err != nil {
		return err
	}
	n.monitor.start()
	return nil
}

func newNode(cfg config, sys *actor.System, conn *nats.Conn, ns string) *Node {
	n := &Node{
		config: cfg, sys: sys, conn: conn, ns: namespace(ns), epoch: time.Now(),
		process: thisProcess(conn), left: make(chan struct{}),
	}
	n.logs.Logger = cfg.logger
	n.alive, n.abort = context.WithCancel(context.Background())
	n.staying, n.beginLeave = context.WithCancel(n.alive)
	n.exposing, n.freeNames = context.WithCancel(n.alive)
	n.waiters.alive, n.waiters.next = n.alive, make(chan wait)
	return n
}

// Leave ends the node and blocks until it has ended. Its keyed actors finish what
// has reached the node and pass to the other nodes, and its slots deliver what they hold.
// Then its names are freed, once their asks are answered; that begins at the latest when three
// quarters of ctx's time have gone. Exposed actors live on.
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
	if deadline, ok := ctx.Deadline(); ok { // a slow key or slot must not leave the names to run out
		defer time.AfterFunc(time.Until(deadline)*3/4, n.freeNames).Stop()
	}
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
	// Slots and keyed actors may still have something for this node's own names.
	n.slots.Wait()
	for key, t := range n.tenants.Range {
		if strings.HasPrefix(key.(string), hostKeys) {
			<-t.(tenant).freed
		}
	}
	n.freeNames()
	n.work.Wait()
	if n.conn.IsConnected() {
		ctx, cancel := n.attempt(n.alive)
		defer cancel()
		_ = n.conn.FlushWithContext(ctx) // sends are at most once
	}
	n.abort()
	<-n.members.done
	<-n.monitor.done
	n.waiters.all.Wait()
	n.logs.Flush()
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
func (n *Node) admit() error { return n.admitTo(&n.work) }

func (n *Node) admitTo(group *sync.WaitGroup) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.staying.Err() != nil {
		return ErrLeft
	}
	group.Add(1)
	return nil
}
