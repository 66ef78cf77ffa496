package cluster

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
)

// A host serves one kind on one node, in one term after another.
type host[S, Q, R any] struct {
	address
	newActor func(key string) Actor[S, Q, R]
	opts     []actor.Option
	departed *departed
	term     *term[S, Q, R] // the latest
}

// A term is a host's time under one lease. Its actors end with it, and to the cluster
// the next term is another node.
type term[S, Q, R any] struct {
	host     *host[S, Q, R]
	lease    *lease
	leased   chan struct{} // closed once lease is set, or never will be
	inbox    *inbox
	actors   *actor.Keyed[string, job[Q]]
	releases sync.WaitGroup
}

// A job is a request in a keyed actor's mailbox.
type job[Q any] struct {
	msg     Q
	raw     *nats.Msg
	expires time.Duration // on the node's clock: when an asker stops listening
}

// begin listens first and takes the lease last, since that is what draws requests.
func (h *host[S, Q, R]) begin(ctx context.Context) (err error) {
	n, holder := h.node, newHolder()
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
	tick := time.NewTicker(n.lease)
	defer tick.Stop()
	for ended := false; !ended; {
		select {
		case <-tick.C:
			t.inbox.reportDrops()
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
	t.drain()
	t.inbox.close()
	t.lease.stop()
	t.releases.Wait()
	t.lease.release(nil, n.attemptTime())
	n.members.announce(n.alive)
	return again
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
	t.await(n.alive, n.lease)
	t.actors.Kill()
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
	j := job[Q]{raw: m, expires: n.clock() + timeout(m)}
	key, err := unescape("key", m.Header.Get(headerKey))
	if err == nil && m.Header.Get(headerOp) == opRelease {
		t.release(key, m)
		return
	}
	if err == nil {
		err = checkJob(m)
	}
	if err == nil {
		j.msg, err = open[Q](n.codec, h.signature, m)
	}
	if err == nil {
		err = t.actors.Send(key, j)
	}
	letter.Key, letter.Reason = key, err
	if errors.Is(err, actor.ErrStopped) {
		n.refuse(m, busy, letter)
	} else if err != nil {
		n.refuse(m, refused, letter)
	}
}

// checkJob keeps what the headers say out of the record unless it is well formed.
func checkJob(m *nats.Msg) error {
	if op := m.Header.Get(headerOp); op != "" && op != opRead {
		return fmt.Errorf("%w: unknown operation %.64q", ErrWrongType, op)
	}
	if id := m.Header.Get(headerID); id != "" {
		if stamp := number(m, headerStamp); stamp <= 0 || stamp > 1<<62 {
			return fmt.Errorf("%w: an ask with the stamp %d", ErrWrongType, stamp)
		}
		_, err := unescape("request id", id)
		return err
	}
	return nil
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
