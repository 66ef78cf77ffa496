package cluster

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// release gives up a lease that is not being renewed, so that nobody waits for it to run
// out. cause is for the watchers of a name. The caller is work that Leave waits for, and
// is blocked for at most patience.
//
// The attempts go on for a lease time. Once the node is leaving they get the time of one
// attempt, and none without a connection.
func (l *lease) release(cause error, patience time.Duration) {
	n, done := l.node, make(chan struct{})
	n.retired.Store(l.holder, nil) // meanwhile this node may take the key again
	n.work.Go(func() {
		defer close(done)
		defer n.retired.Delete(l.holder)
		ctx, cancel := context.WithTimeout(n.alive, n.lease)
		defer cancel()
		defer context.AfterFunc(n.staying, func() { pause(ctx, n.attemptTime()); cancel() })()
		// If this fails, the lease runs out.
		_ = retry(ctx, func(error) bool {
			return n.conn.IsConnected() || !n.conn.IsClosed() && n.staying.Err() == nil
		}, func() error { return l.clear(ctx, cause) })
	})
	if n.conn.IsConnected() {
		timer := time.NewTimer(patience)
		defer timer.Stop()
		select {
		case <-done:
		case <-timer.C:
		}
	}
}

// last is the record with which a name is given up.
func (l *lease) last(cause error) leaseRecord {
	return leaseRecord{Holder: l.holder, Ended: true, Cause: portable(cause)}
}

func (l *lease) clear(ctx context.Context, cause error) error {
	n := l.node
	if !n.conn.IsConnected() {
		return nats.ErrDisconnected
	}
	ctx, cancel := n.attempt(ctx)
	defer cancel()
	if l.doubt {
		if ours, err := l.settle(ctx); !ours {
			return err
		}
	}
	if strings.HasPrefix(l.key, hostKeys) {
		if err := n.store.purgeLeases(ctx, l.key); err != nil {
			return err
		}
		return n.store.purgeLeases(ctx, l.key+".>") // the mark of leaving, which must not go first
	}
	err := l.write(ctx, l.last(cause))
	if refusal(err) != nil { // a full store can still remove
		return n.store.purgeLeases(ctx, l.key, jetstream.WithPurgeSequence(l.revision+1))
	}
	l.doubt = err != nil
	return err
}

// settle finds out what has become of the writes that had no answer, and reports whether
// the key is still this lease's. A read or a purge can overtake such a write. The write
// in confirm cannot, since it takes the same way.
func (l *lease) settle(ctx context.Context) (ours bool, err error) {
	s := l.node.store
	found, revision, err := s.readLease(ctx, l.key)
	if errors.Is(err, ErrFormat) {
		return false, nil
	}
	if err == nil {
		err = s.confirm(ctx, l.key, revision)
	}
	if err != nil && refusal(err) == nil {
		return false, err
	}
	l.revision, l.doubt = revision, false
	return found.Holder == l.holder && !found.Ended, nil
}
