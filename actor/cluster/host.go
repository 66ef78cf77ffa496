package cluster

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
)

// A host serves one kind on one node, in one term after another.
type host[S, Q, R any] struct {
	*hosting
	newActor func(key string) Actor[S, Q, R]
	opts     []actor.Option
	term     *term[S, Q, R] // the latest
}

// A hosting is the part of a host that does not depend on its types.
type hosting struct {
	address
	records  *records // from the first term on
	departed *departed
	upgrade  upgrade
	horizon  kindHorizon
	writers  writers
	targets  targets
}

func newHosting(kind address) *hosting {
	h := &hosting{address: kind, departed: newDeparted()}
	h.writers.next = make(chan *ledger)
	h.upgrade.kind, h.horizon.host, h.horizon.turn = kind, h, make(chan struct{}, 1)
	return h
}

func (h *hosting) budget() budget { return budget(h.node.conn.MaxPayload()) }

// A term is a host's time under one lease. Its actors end with it, and to the cluster
// the next term is another node.
type term[S, Q, R any] struct {
	host     *host[S, Q, R]
	lease    *lease
	leased   chan struct{} // closed once lease is set, or never will be
	inbox    *inbox
	actors   *actor.Keyed[string, job[Q]]
	releases sync.WaitGroup

	unclaimed sync.Map // key to actor.Ref[job[Q]], for active keys that have no record
}

// begin listens first and takes the lease last, since that is what draws requests.
func (h *host[S, Q, R]) begin(ctx context.Context) (err error) {
	n, holder := h.node, newHostHolder()
	if h.records == nil {
		records, err := openRecords(ctx, n)
		if err != nil {
			return err
		}
		h.records = records
	}
	t := &term[S, Q, R]{host: h, leased: make(chan struct{})}
	t.actors, err = actor.SpawnKeyed(n.sys, func(key string) *activation[S, Q, R] {
		return &activation[S, Q, R]{term: t, key: key}
	}, h.opts...)
	if err != nil {
		return err
	}
	if t.inbox, err = n.listen(ctx, n.ns.hostSubject(holder), h.name, t.receive); err == nil {
		t.lease, err = n.acquire(ctx, hostKey(h.token, holder), holder)
		close(t.leased)
		if err != nil {
			t.inbox.close()
		}
	}
	if err != nil {
		t.actors.Stop()
		<-t.actors.Done()
		return err
	}
	h.term = t
	n.members.announce(ctx)
	return nil
}

func (h *host[S, Q, R]) run() {
	for h.term.serve() && h.node.regain(h.node.staying, h.begin) { //nolint:revive // the condition does the work
	}
}

// serve returns when the term has ended, and reports whether another should follow.
func (t *term[S, Q, R]) serve() (again bool) {
	n := t.host.node
	stopWaking := t.host.startWaking(t.lease)
	tick := time.NewTicker(n.lease)
	defer tick.Stop()
	poll := time.NewTicker(n.pollInterval())
	defer poll.Stop()
	routed := new(view)
	for ended := false; !ended; {
		select {
		case <-tick.C:
			t.inbox.reportDrops()
		case <-poll.C:
			routed = t.stopStrays(routed)
		case <-t.lease.held.Done():
			ended, again = true, true
		case <-t.inbox.closed:
			ended, again = true, true
		case <-t.actors.Done(): // the system is shutting down, or an actor has escalated
			ended, again = true, t.actors.Err() != nil
		case <-n.staying.Done():
			ended = true
		}
	}
	stopWaking()
	t.drain()
	t.inbox.close()
	t.lease.stop()
	t.releases.Wait()
	t.lease.release(nil, n.attemptTime())
	n.members.announce(n.alive)
	return again
}

// stopStrays stops the actors of absent keys that other hosts now get, if the hosts have changed since
// an earlier view. No record names this host, so such a key's first owner cannot ask it to.
func (t *term[S, Q, R]) stopStrays(earlier *view) *view {
	kind, v := t.host.token, t.host.node.members.view.Load()
	if slices.ContainsFunc(v.routable[kind], func(m *member) bool { return earlier.all[m.holder] == nil }) {
		for key, ref := range t.unclaimed.Range {
			t.stopIfStray(v, key.(string), ref.(actor.Ref[job[Q]]))
		}
	}
	return v
}

// noteUnclaimed is for the actor of an absent key. It is listed and then looks at the view, and
// stopStrays does the reverse. So one of them stops it, also if an asker's view is behind.
func (t *term[S, Q, R]) noteUnclaimed(key string, ref actor.Ref[job[Q]]) {
	t.unclaimed.Store(key, ref)
	t.stopIfStray(t.host.node.members.view.Load(), key, ref)
}

func (t *term[S, Q, R]) stopIfStray(v *view, key string, ref actor.Ref[job[Q]]) {
	if to := v.route(t.host.token, key); to != nil && to.holder != t.lease.holder {
		ref.Stop()
	}
}

// drain stops the actors. Meanwhile the term keeps its lease but draws no requests, so
// each key can move as soon as its own actor has stopped.
func (t *term[S, Q, R]) drain() {
	n := t.host.node
	// Counted after the mark, whose round trip brings in the node's own earlier sends.
	arrived := sync.OnceValue(t.inbox.arrived)
	for t.lease.valid() && !isClosed(t.actors.Done()) {
		t.markLeaving() // again and again, since the mark runs out like a lease
		if !t.inbox.catchUp(arrived()) {
			continue // or the sends that have arrived would find the actors stopped
		}
		t.actors.Stop()
		t.await(t.lease.held, n.lease/4)
	}
	// With no lease, handlers' contexts have ended. One that ignores that cannot write,
	// and must not keep the node from serving again.
	t.actors.Stop()
	if !isClosed(t.actors.Done()) {
		t.lease.stop()
		t.await(n.alive, n.lease)
	}
}

func (t *term[S, Q, R]) await(ctx context.Context, limit time.Duration) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	select {
	case <-t.actors.Done():
	case <-ctx.Done():
	}
}

func (t *term[S, Q, R]) markLeaving() {
	n, holder := t.host.node, t.lease.holder
	if !n.conn.IsConnected() {
		return
	}
	ctx, cancel := n.attempt(t.lease.held)
	defer cancel()
	if _, err := n.store.leases.Put(ctx, leavingKey(t.host.token, holder), leaseRecord{Holder: holder}.bytes()); err == nil {
		n.members.announce(ctx)
	}
}

// receive handles one message for the host. It is the only one to post to the actors.
func (t *term[S, Q, R]) receive(m *nats.Msg) {
	h, n := t.host, t.host.node
	letter := DeadLetter{To: h.name}
	<-t.leased // another node can see the lease before this one hears that it has it
	if t.lease == nil {
		letter.Reason = ErrLost
		n.refuse(m, busy, letter)
		return
	}
	key, err := unescape("key", m.Header.Get(headerKey))
	if err == nil && m.Header.Get(headerOp) == opRelease {
		t.release(key, m)
		return
	}
	j := job[Q]{host: h.hosting}
	if err == nil {
		j.task, err = newTask(m, n.clock(), n.lease)
	}
	if err == nil {
		err = j.decode(h.address)
	}
	if err == nil {
		j.watch(n)
		if err = t.actors.Send(key, j); err != nil && !j.take() {
			return
		}
	}
	letter.Key, letter.Reason = key, err
	if errors.Is(err, actor.ErrStopped) {
		n.refuse(m, busy, letter)
	} else if err != nil {
		n.refuse(m, refused, letter)
	}
}

// release answers once the actor that the key has now, if any, has ended. See claim.
func (t *term[S, Q, R]) release(key string, m *nats.Msg) {
	ref, _ := t.actors.Active(key) // the zero Ref has ended
	ref.Stop()
	t.releases.Go(func() {
		ctx, cancel := context.WithTimeout(t.lease.held, timeout(m))
		defer cancel()
		select {
		case <-ref.Done():
		case <-ctx.Done():
		}
		if isClosed(ref.Done()) {
			t.host.node.answer(m.Reply, nil)
		}
	})
}
