package cluster

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
)

// newHolder returns the identity for one lease. None is used for a second, so a
// holder that has once been found gone is gone for good.
func newHolder() string { return rand.Text() }

// A lease is a key in the lease bucket that this node keeps rewriting. The server
// drops the key a lease time after the last write arrived. The node counts from
// before it sent that write, so it gives up first.
type lease struct {
	node        *Node
	key, holder string
	expires     atomic.Int64 // on the node's clock

	// These are the renewing goroutine's, until that is done.
	revision uint64
	doubt    bool // a write since revision may have happened, or may yet

	held context.Context // ends with the lease
	end  context.CancelCauseFunc
	done chan struct{}
}

// acquire takes key, or returns actor.ErrNameTaken. It tries until ctx ends or the server
// refuses. If it fails, it leaves no lease. The caller is work that Leave waits for.
func (n *Node) acquire(ctx context.Context, key, holder string) (*lease, error) {
	l := &lease{node: n, key: key, holder: holder, done: make(chan struct{})}
	var denied error
	err := retry(ctx, func(err error) bool {
		return denied == nil && !errors.Is(err, actor.ErrNameTaken) && !errors.Is(err, ErrFormat) && !n.conn.IsClosed()
	}, func() error {
		before := n.conn.LastError()
		err := l.take(ctx)
		denied = l.denied(err, before)
		return cmp.Or(denied, err)
	})
	if err != nil {
		if l.doubt {
			l.release(err, min(n.attemptTime(), time.Second))
		}
		return nil, err
	}
	l.held, l.end = context.WithCancelCause(n.alive)
	go l.keep()
	return l, nil
}

// denied returns the limit or the lack of permission that is behind err, if one is.
// before is the connection's last error from before the attempt.
func (l *lease) denied(err, before error) error {
	cause := refusal(err)
	if errors.Is(err, context.DeadlineExceeded) {
		cause = l.node.denial(before, l.node.ns.leaseSubject(l.key)+`"`, l.node.ns.leaseSubject(probeKey))
	}
	if cause == nil {
		return nil
	}
	return fmt.Errorf("the server refuses the lease: %w", cause)
}

func (l *lease) take(ctx context.Context) error {
	n := l.node
	ctx, cancel := n.attempt(ctx)
	defer cancel()
	found, revision, err := n.store.readLease(ctx, l.key)
	if err != nil {
		return err
	}
	if _, retired := n.retired.Load(found.Holder); revision != 0 && !found.Ended && found.Holder != l.holder && !retired {
		if err := n.store.confirm(ctx, l.key, revision); err != nil {
			return err
		}
		return actor.ErrNameTaken
	}
	l.revision = revision
	return l.write(ctx, leaseRecord{Holder: l.holder, process: n.process, fresh: true})
}

func (l *lease) write(ctx context.Context, r leaseRecord) error {
	n := l.node
	sent := n.clock()
	revision, err := n.store.writeLease(ctx, l.key, r, l.revision)
	if err == nil {
		l.revision, l.doubt = revision, false               // earlier writes expected an older revision
		l.expires.Store(int64(sent + n.lease - n.lease/20)) // the margin is for clocks' rates
	} else if !conflict(err) && refusal(err) == nil {
		l.doubt = true
	}
	return err
}

// rewrite is write for a lease that is held. It never creates the key, and returns
// ErrLost if that is certainly gone or another's.
func (l *lease) rewrite(ctx context.Context, r leaseRecord) error {
	ctx, cancel := l.node.attempt(ctx)
	defer cancel()
	err := l.write(ctx, r)
	if !conflict(err) {
		return err
	}
	switch found, revision, unread := l.node.store.readLease(ctx, l.key); {
	case unread != nil:
	case found.Holder == l.holder && revision > l.revision: // an earlier write has got through without its answer
		l.revision = revision
		return l.write(ctx, r)
	case found.Holder != l.holder && l.node.store.confirm(ctx, l.key, revision) == nil:
		return fmt.Errorf("%w: it has ended early on the server, whose clock may have jumped", ErrLost)
	}
	return err
}

func (l *lease) remaining() time.Duration { return time.Duration(l.expires.Load()) - l.node.clock() }

// valid reads the clock, since after a pause it may run before keep has noticed.
func (l *lease) valid() bool { return l.remaining() > 0 && l.held.Err() == nil }

func (l *lease) keep() {
	defer close(l.done)
	defer l.end(ErrLost)
	for pause(l.held, min(l.node.lease/4, l.remaining())) {
		if err := l.renew(); err != nil {
			if l.held.Err() == nil {
				l.aside(func() { l.node.logs.Log(slog.LevelWarn, "cluster: lease lost", "", l.key, "key", l.key, "error", err) })
			}
			return
		}
	}
}

// renew goes on trying after a refusal, since the limit may be raised in time.
func (l *lease) renew() error {
	n := l.node
	ctx, cancel := context.WithTimeout(l.held, l.remaining())
	defer cancel()
	return retry(ctx, func(err error) bool { return !errors.Is(err, ErrLost) }, func() error {
		before := n.conn.LastError()
		err := l.rewrite(ctx, leaseRecord{Holder: l.holder, process: n.process})
		if denied := l.denied(err, before); denied != nil {
			l.aside(func() { n.warn("cluster: a lease cannot be renewed", "key", l.key, "error", denied) })
			return denied
		}
		return err
	})
}

// aside logs on another goroutine, since a lease has no time to wait for a slow logger. Leave is still
// waiting for the lease's owner, so it waits for this too.
func (l *lease) aside(log func()) { l.node.work.Go(log) }

// stop ends the renewals, and leaves the key to release or to time.
func (l *lease) stop() {
	l.end(ErrLeft)
	<-l.done
}

// regain calls begin until it succeeds, and reports false if ctx ends first.
func (n *Node) regain(ctx context.Context, begin func(context.Context) error) bool {
	for ctx.Err() == nil && !n.conn.IsClosed() {
		err := begin(ctx)
		if err == nil || errors.Is(err, actor.ErrStopped) {
			return err == nil
		}
		if refusal(err) != nil || errors.Is(err, errNotSubscribed) || errors.Is(err, nats.ErrPermissionViolation) {
			n.warn("cluster: the node cannot take back a name or kind", "error", err)
		}
		pause(ctx, n.pollInterval())
	}
	return false
}
