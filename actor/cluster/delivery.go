package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster/internal/format"
)

// A key takes each enqueued message once, because the write that applies it also has the sender and
// the message's number. To stay small, it forgets a sender whose own record shows that it will not
// send those again. A copy may still be on its way, or in a paused node. So the key keeps as its
// floor the revision at which it saw that, and takes a stranger's messages only if they were in
// its outbox at a later one. All records are in one stream, so their revisions compare.

const (
	keptSenders = 64  // the latest are not forgotten, and twice as many start the forgetting
	maxSenders  = 512 // new ones wait

	// deliverySlice is how long a delivery may keep other requests waiting, beyond one message.
	deliverySlice = 20 * time.Millisecond
)

var (
	errBelowFloor = errors.New("the key has forgotten senders since that revision")
	errCrowded    = fmt.Errorf("%w: the key has too many senders that have yet to note their deliveries", actor.ErrFull)
)

// takeDelivery handles t's new messages in order, up to the first that fails.
func (a *activation[S, Q, R]) takeDelivery(t *task) (status, error) {
	h, n := a.term.host, a.term.host.node
	done, floor, err := a.ledger.admitSender(t)
	if errors.Is(err, errBelowFloor) {
		n.declineAt(t.raw.Reply, forgotten, err, int64(floor))
		return answered, nil
	} else if err != nil {
		return busy, err
	}
	result, began := outcome{task: t, done: done}, n.clock()
	for i := range t.messages {
		m := &t.messages[i]
		if m.Number <= result.done {
			continue
		}
		sender := format.Sender{Key: t.from, Number: m.Number}
		err := a.receiveStored(m, sender, nil, func(c change, err error) error {
			var o outcome
			if err != nil {
				if o.letter = h.giveUp(a.key, m, err); o.letter == nil {
					result.err = err
					return a.stage(result, change{}) // here, since Receive may have called Goexit
				}
			}
			c.sender, result.done = sender, m.Number
			return a.stage(o, c)
		})
		switch {
		case result.err != nil:
			return answered, nil
		case err != nil:
			return statusOf(err), err
		}
		if a.crash != nil || n.clock()-began > deliverySlice {
			break
		}
	}
	_ = a.stage(result, change{}) // the ledger answers for the task
	return answered, nil
}

// withSender makes latest the last of senders, in place of its earlier entry.
func withSender(senders []format.Sender, latest format.Sender) []format.Sender {
	return append(slices.DeleteFunc(senders, func(s format.Sender) bool { return s.Key == latest.Key }), latest)
}

// confirmDelivery tells a courier how far its messages have got.
func (n *Node) confirmDelivery(t *task, done uint64, err error) {
	if err != nil {
		n.declineAt(t.raw.Reply, failed, err, int64(done))
		return
	}
	reply := &nats.Msg{Subject: t.raw.Reply, Header: nats.Header{}}
	setNumber(reply, headerStamp, int64(done))
	_ = n.conn.PublishMsg(reply) // the courier tries again if this is lost
}

// admitSender returns the last number from t's sender that has been dealt with, or why t must wait.
func (l *ledger) admitSender(t *task) (done, floor uint64, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	r := &l.record
	switch i := slices.IndexFunc(r.Senders, func(s format.Sender) bool { return s.Key == t.from }); {
	case i >= 0:
		done = r.Senders[i].Number
	case r.Version == 1 && !l.host.upgrade.possible():
		err = errUpgrading
	case uint64(t.stamp) < r.Floor:
		l.expireIfBlank()
		err = errBelowFloor
	case l.crowded(maxSenders):
		l.startForgetting()
		err = errCrowded
	}
	return done, r.Floor, err
}

// crowded reports that the key has count senders, or as large a part of their bytes. It is called under mu.
func (l *ledger) crowded(count int) bool {
	senders := l.record.Senders
	return len(senders) >= count || len(senders) > 0 && format.Size(senders)*maxSenders >= l.host.budget().senders()*count
}

// startForgetting is called under mu.
func (l *ledger) startForgetting() {
	if l.forgetting || l.failure != nil {
		return
	}
	l.forgetting = true
	senders := l.record.Senders
	senders = slices.Clone(senders[:len(senders)-min(keptSenders, len(senders)/2)])
	l.helpers.Go(func() {
		if l.forget(senders) < len(senders)/2 {
			pause(l.ctx, minRetryDelay) // they need time
		}
		l.mu.Lock()
		defer l.mu.Unlock()
		l.forgetting = false
	})
}

// forget drops those of senders that will not deliver the same again, and returns how many.
// The next write stores that.
func (l *ledger) forget(senders []format.Sender) int {
	var mu sync.Mutex
	settled := map[format.Sender]uint64{}
	each(senders, 16, func(s format.Sender) {
		if revision := l.host.records.settledAt(l.ctx, s, l.key); revision != 0 {
			mu.Lock()
			defer mu.Unlock()
			settled[s] = revision
		}
	})
	l.mu.Lock()
	defer l.mu.Unlock()
	r := &l.record
	r.Senders = slices.DeleteFunc(r.Senders, func(s format.Sender) bool {
		r.Floor = max(r.Floor, settled[s])
		return settled[s] != 0 // which it is not if it has delivered more meanwhile
	})
	return len(settled)
}

// settledAt returns a revision by which sender had taken its messages for a target, up to its
// number, out of its outbox, or 0 if that cannot be shown.
func (s *records) settledAt(ctx context.Context, sender format.Sender, target string) uint64 {
	f, err := s.fetch(ctx, sender.Key)
	switch {
	case err != nil:
		return 0
	case f.absent(): // deleted, or else the replica is behind
		revision, _ := s.prove(ctx, sender.Key, f.revision)
		return revision
	case !format.StoredBy(sender.Number, f.revision),
		slices.ContainsFunc(f.Outbox, func(m format.Message) bool { return m.To == target && m.Number <= sender.Number }):
		return 0
	}
	return f.revision
}

// each calls f for all items, up to limit at a time.
func each[T any](items []T, limit int, f func(T)) {
	var wg sync.WaitGroup
	var next atomic.Int64
	for range min(limit, len(items)) {
		wg.Go(func() {
			for i := next.Add(1) - 1; i < int64(len(items)); i = next.Add(1) - 1 {
				f(items[i])
			}
		})
	}
	wg.Wait()
}

// eachUntilError calls f for all items, several at a time, and stops at the first error or when ctx ends.
func eachUntilError[T any](ctx context.Context, items []T, f func(context.Context, T) error) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	each(items, 16, func(item T) {
		if ctx.Err() != nil {
			return
		}
		if err := f(ctx, item); err != nil {
			fail(err)
		}
	})
	return context.Cause(ctx)
}
