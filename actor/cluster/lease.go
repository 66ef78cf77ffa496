package cluster

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"sync/atomic"
	"time"

	"github.com/cubby-go/cubby/actor"
)

// A leaseRecord is the value of a lease key.
type leaseRecord struct {
	Version int          `json:"v"`
	Holder  string       `json:"holder"`
	Ended   bool         `json:"ended,omitempty"` // the name is free again
	Cause   *remoteError `json:"cause,omitempty"` // why its actor ended
}

func (r leaseRecord) bytes() []byte {
	r.Version = formatVersion
	data, _ := json.Marshal(r) // plain fields cannot fail
	return data
}

// readLease returns a lease key's record and revision, both zero if it has none.
func (s *store) readLease(ctx context.Context, key string) (r leaseRecord, revision uint64, err error) {
	data, revision, err := get(ctx, s.leases, key)
	if err == nil && revision != 0 {
		err = parse(data, &r)
	}
	return r, revision, err
}

// newHolder returns the identity for one lease. None is used for a second, so a
// holder that has once been found gone is gone for good.
func newHolder() string { return rand.Text() }

// A lease is a key in the lease bucket that this node keeps rewriting. The server
// drops the key a lease time after the last write arrived. The node counts from
// before it sent that write, so it gives up first.
type lease struct {
	node        *Node
	key, holder string
	revision    uint64       // the renewing goroutine's, until that is done
	expires     atomic.Int64 // on the node's clock

	held context.Context // ends with the lease
	end  context.CancelCauseFunc
	done chan struct{}
}

// acquire takes key, or returns actor.ErrNameTaken. It tries until ctx ends.
func (n *Node) acquire(ctx context.Context, key, holder string) (*lease, error) {
	l := &lease{node: n, key: key, holder: holder, done: make(chan struct{})}
	err := retry(ctx, func(err error) bool {
		return !errors.Is(err, actor.ErrNameTaken) && !errors.Is(err, ErrFormat) && !n.conn.IsClosed()
	}, func() error { return l.take(ctx) })
	if err != nil {
		return nil, err
	}
	l.held, l.end = context.WithCancelCause(n.alive)
	go l.keep()
	return l, nil
}

func (l *lease) take(ctx context.Context) error {
	ctx, cancel := l.node.attempt(ctx)
	defer cancel()
	found, revision, err := l.node.store.readLease(ctx, l.key)
	if err != nil {
		return err
	}
	if revision != 0 && !found.Ended && found.Holder != l.holder {
		if err := l.node.store.confirm(ctx, l.key, revision); err != nil {
			return err
		}
		return actor.ErrNameTaken
	}
	l.revision = revision
	return l.write(ctx, leaseRecord{Holder: l.holder})
}

func (l *lease) write(ctx context.Context, r leaseRecord) error {
	n := l.node
	sent := n.clock()
	revision, err := swap(ctx, n.store.leases, l.key, r.bytes(), l.revision)
	if err == nil {
		l.revision = revision
		l.expires.Store(int64(sent + n.lease - n.lease/20)) // the margin is for clocks' rates
	}
	return err
}

// rewrite is write for a lease that is held. It never creates the key.
func (l *lease) rewrite(ctx context.Context, r leaseRecord) error {
	ctx, cancel := l.node.attempt(ctx)
	defer cancel()
	err := l.write(ctx, r)
	if conflict(err) {
		// An earlier write may have got through without its answer.
		if found, revision, _ := l.node.store.readLease(ctx, l.key); found.Holder == l.holder && revision > l.revision {
			l.revision = revision
			return l.write(ctx, r)
		}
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
				l.node.logger.Warn("cluster: lease lost", "key", l.key, "error", err)
			}
			return
		}
	}
}

func (l *lease) renew() error {
	ctx, cancel := context.WithTimeout(l.held, l.remaining())
	defer cancel()
	return retry(ctx, func(error) bool { return true }, func() error { return l.rewrite(ctx, leaseRecord{Holder: l.holder}) })
}

// stop ends the renewals, and leaves the key to the caller or to time.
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
		pause(ctx, n.pollInterval())
	}
	return false
}
