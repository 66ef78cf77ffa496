package cluster

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster/internal/format"
)

// This file sends what an outbox holds, and delivery.go receives it.

const (
	maxDelivery = 256 // messages in one request
	maxCouriers = 32  // of one host for one target
	maxParking  = 10 * time.Second
)

// startCourier has the oldest messages for a target delivered, unless that is under way. A courier
// ends with a change to the record, whose write starts the next. It is called under mu.
func (l *ledger) startCourier(to string) {
	if l.couriers[to] {
		return
	}
	if l.couriers == nil {
		l.couriers = map[string]bool{}
	}
	l.couriers[to] = true
	l.keepActive()
	l.helpers.Go(func() {
		done, how := l.deliver(to)

		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.couriers, to)
		if l.ctx.Err() == nil {
			l.delivered(to, done, how)
		}
		l.releaseIfQuiet()
	})
}

func (l *ledger) delivered(to string, done uint64, how status) {
	r := &l.record
	r.Outbox = slices.DeleteFunc(r.Outbox, func(m format.Message) bool { return m.To == to && m.Number != 0 && m.Number <= done })
	switch i := slices.IndexFunc(r.Outbox, func(m format.Message) bool { return m.To == to }); {
	case i < 0 || how == answered:
	case how == failed:
		postpone(&r.Outbox[i])
	default: // the message is not to blame, so it can wait for ever, and the key need not stay active
		r.Outbox[i].Due = time.Now().Add(min(l.host.node.lease, maxParking)).UnixMicro()
	}
	l.touch()
}

// deliver returns the last number that the target has dealt with. The status is failed if its
// actor returned an error for the next, and refused if it is out of reach for now.
func (l *ledger) deliver(to string) (done uint64, how status) {
	n := l.host.node
	kind, key, err := splitStateKey(to)
	if err != nil {
		return 0, refused
	}
	leave, ok := l.host.targets.enter(l.ctx, to)
	if !ok {
		return 0, refused
	}
	defer leave()
	failover := 2 * n.lease // which a courier outlasts
	patience, giveUp := min(n.lease/2, recheck), n.clock()+failover
	for delay, first := (backoff{}), true; ; first = false {
		m, last := l.delivery(to)
		reply, how, err := n.askHost(l.ctx, kind, key, m, patience)
		switch {
		case how == answered || how == failed:
			return min(uint64(max(number(reply, headerStamp), 0)), last), how
		case how == forgotten:
			if l.renew(uint64(number(reply, headerStamp))); first {
				continue
			}
		case reply == nil && errors.Is(err, context.DeadlineExceeded):
			// The target may just be slow, and if it fails slowly too, that must be heard.
			patience = min(2*patience, time.Hour)
			giveUp = n.clock() + failover
		}
		if how == refused && !errors.Is(err, actor.ErrFull) || n.clock() > giveUp || !delay.wait(l.ctx) {
			if l.ctx.Err() == nil {
				n.warn("cluster: an enqueued message cannot be delivered for now", "from", l.key, "to", to, "error", err)
			}
			return 0, refused
		}
	}
}

// delivery returns a request with the oldest stored messages for a target, and the last number in it.
func (l *ledger) delivery(to string) (request *nats.Msg, last uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	var messages []format.Message
	for _, m := range l.record.Outbox {
		if m.To == to && format.StoredBy(m.Number, l.revision) && len(messages) < maxDelivery {
			m.To, m.Due, last = "", 0, m.Number
			messages = append(messages, m)
		}
	}
	_, token, _ := strings.Cut(to, ".")
	request = &nats.Msg{
		Header: nats.Header{headerOp: {opDeliver}, headerKey: {token}, headerFrom: {l.key}},
		Data:   format.AppendMessages(nil, messages),
	}
	setNumber(request, headerStamp, int64(l.revision))
	return request, last
}

// renew writes the record if its revision is below floor, to prove that the outbox is as it says.
func (l *ledger) renew(floor uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if before := l.revision; before < floor {
		for l.touch(); l.failure == nil && l.revision == before; {
			l.moved.Wait()
		}
	}
}

// targets bounds the deliveries under way to each key. Thousands of senders would otherwise wait in
// its mailbox until their revisions were below its floor, and all have to write again.
type targets struct {
	mu   sync.Mutex
	busy map[string]*target
}

type target struct {
	seats    chan struct{}
	couriers int // seated or waiting
}

// enter waits for a seat, and reports false if ctx ends first.
func (ts *targets) enter(ctx context.Context, to string) (leave func(), ok bool) {
	ts.mu.Lock()
	t := ts.busy[to]
	if t == nil {
		if ts.busy == nil {
			ts.busy = map[string]*target{}
		}
		t = &target{seats: make(chan struct{}, maxCouriers)}
		ts.busy[to] = t
	}
	t.couriers++
	ts.mu.Unlock()

	forget := func() {
		ts.mu.Lock()
		defer ts.mu.Unlock()
		if t.couriers--; t.couriers == 0 {
			if delete(ts.busy, to); len(ts.busy) == 0 {
				ts.busy = nil // a map never shrinks
			}
		}
	}
	select {
	case t.seats <- struct{}{}:
		return func() { <-t.seats; forget() }, true
	case <-ctx.Done():
		forget()
		return nil, false
	}
}
