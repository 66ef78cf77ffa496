package cluster

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/cubby-go/cubby/actor/cluster/internal/format"
)

// writerState is the part of a ledger that only the goroutine in write uses.
type writerState struct {
	claimed       bool
	indexed       int64 // the second under which the index is known to have the key, or 0
	size, payload int   // of what is stored

	reporting []outcome // that are settled, and have yet to be reported
	how       status    // what has become of those
	why       error
}

// An update is one write, as it is sent.
type update struct {
	batch
	data     []byte // nil for a proof
	payload  int
	revision uint64 // that it expects
	index    int64  // the second under which the key must be indexed first, or 0
}

// startWriting is called under mu, which write holds while it decides to end. So no batch is left behind.
func (l *ledger) startWriting() {
	if !l.writing {
		l.writing = true
		l.host.writers.start(l)
	}
}

// writers keeps a few goroutines between writes, because growing a new stack costs a tenth of an ask.
type writers struct {
	next chan *ledger // unbuffered: a send succeeds only if a goroutine is idle
	idle atomic.Int32
}

func (w *writers) start(l *ledger) {
	select {
	case w.next <- l:
	default:
		go w.work(l)
	}
}

func (w *writers) work(l *ledger) {
	for ended := l.lease.held.Done(); l != nil; w.idle.Add(-1) {
		l.write()
		if l = nil; w.idle.Add(1) <= maxIdleWaiters {
			select {
			case l = <-w.next:
			case <-ended:
			}
		}
	}
}

func (l *ledger) write() {
	returned := false
	defer func() {
		if !returned { // the dead-letter hook has called Goexit
			go l.write()
		}
	}()
	for n := l.host.node; ; {
		l.reportAll()
		u, ok := l.next()
		if !ok {
			returned = true
			return
		}
		began := n.clock()
		revision, sent, err := l.commit(&u)

		l.mu.Lock()
		if err == nil {
			l.revision, l.writer.reporting, l.writer.how = revision, u.outcomes, answered
			l.latency.add(n.clock() - began)
			l.resume()
		} else {
			l.fail(&u.batch, sent, err)
		}
		l.moved.Broadcast()
		l.mu.Unlock()
	}
}

// next takes the open batch, or reports false and ends the writing.
func (l *ledger) next() (u update, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	defer l.moved.Broadcast()
	if l.failure != nil || l.open.steps == 0 && !l.open.dirty {
		l.writing = false
		l.releaseIfQuiet()
		return u, false
	}
	u = update{batch: l.open, revision: l.revision}
	l.open = batch{}
	if l.planWakeUp(&u); u.dirty {
		r, limits := &l.record, l.host.budget()
		r.Trim(l.host.node.receipts, limits.receipts(), limits.state())
		r.Number(l.revision)
		u.data, u.payload = r.Bytes(), r.Payload()
	}
	return u, true
}

// commit returns the key's revision after u. With an error, sent reports that a write was tried.
func (l *ledger) commit(u *update) (revision uint64, sent bool, err error) {
	if !l.lease.valid() {
		return 0, false, ErrLost
	}
	if u.data == nil {
		return u.revision, true, l.prove(u.revision)
	}
	unindexed := l.index(u.index)
	if unindexed != nil {
		if u.promised || refusal(unindexed) == nil {
			return 0, false, unindexed
		}
		// The store is full, and this write may make room. What was waiting before it has an entry.
		r, _ := format.Parse(u.data) // it was encoded here
		r.Wake = 0
		u.data = r.Bytes()
	}
	if revision, err = l.store(u); err != nil {
		return 0, true, err
	}
	if unindexed != nil && l.index(u.index) != nil {
		// Unanswered, a wake-up does not clear that entry.
		u.outcomes = slices.DeleteFunc(u.outcomes, func(o outcome) bool { return o.task != nil && o.task.op == opWake })
	}
	return revision, true, nil
}

// prove returns nil if the key is still at revision.
func (l *ledger) prove(revision uint64) error {
	s := l.host.records
	_, err := s.prove(l.ctx, l.key, revision)
	if refusal(err) == nil || s.stream.CachedInfo().Config.Replicas > 1 {
		return err
	}
	// A full store can still be read, and a lone replica is never behind.
	f, err := s.fetch(l.ctx, l.key)
	if err == nil && f.revision != revision {
		err = errors.New("another node has written the key")
	}
	return err
}

// store writes the record. If a limit refuses it, receipts must not be what stands in the way,
// so it tries again with fewer.
func (l *ledger) store(u *update) (uint64, error) {
	w, s := &l.writer, l.host.records
	revision, err := s.swap(l.ctx, l.key, u.data, u.revision)
	if refusal(err) != nil {
		r, _ := format.Parse(u.data) // it was encoded here
		for _, to := range l.trimsToTry(u, err) {
			tried := len(u.data)
			for refusal(err) != nil && len(u.data) > to.size && len(r.Receipts) > to.keep {
				r.Forget(1 + (len(r.Receipts)-to.keep)/64)
				u.data = r.Bytes()
			}
			if len(u.data) < tried {
				revision, err = s.swap(l.ctx, l.key, u.data, u.revision)
			}
		}
	}
	if err == nil {
		w.claimed, w.size, w.payload = true, len(u.data), u.payload
	}
	return revision, err
}

// A trim takes receipts from a record until it has size bytes, or only keep receipts.
type trim struct{ size, keep int }

// trimsToTry returns those with which a write that was refused with err may succeed.
func (l *ledger) trimsToTry(u *update, err error) (trims []trim) {
	if overValueLimit(err) {
		if limit := l.host.records.fetchValueLimit(l.ctx); limit > 0 {
			trims = append(trims, trim{limit - headerRoom, u.asks})
		}
	}
	if u.payload <= l.writer.payload {
		trims = append(trims, trim{size: l.writer.size}) // the old record's place, which suits a full bucket
	}
	if u.payload < l.writer.payload {
		trims = append(trims, trim{}) // an account's limit counts both records, and this write makes room
	}
	return trims
}

// fail ends the ledger. The next claim finds out whether a doubtful write has happened, and stops it
// if not yet. What certainly has not is handled again, unless it alone is to blame. It is called under mu.
func (l *ledger) fail(b *batch, sent bool, err error) {
	w, again := &l.writer, l.open.outcomes
	switch limit := refusal(err); {
	case limit != nil && b.steps <= 1:
		w.reporting, w.how, err = b.outcomes, refused, limit
	case limit != nil || !sent:
		again = append(b.outcomes, again...)
	default:
		err = fmt.Errorf("cluster: storing the state: %w", err)
		w.reporting, w.how = b.outcomes, unsure
	}
	for _, o := range again {
		if o.task != nil {
			l.undone = append(l.undone, o.task)
		}
	}
	l.failure, w.why, l.open = err, err, batch{}
	l.cancel()
	l.actor.remind(0)
}

func (l *ledger) reportAll() {
	for w := &l.writer; len(w.reporting) > 0; {
		o := w.reporting[0]
		switch w.reporting = w.reporting[1:]; {
		case w.how == answered:
			l.report(o)
		case o.task != nil:
			l.host.refuse(o.task, l.name, w.how, w.why)
		case w.how == unsure:
			o.letter.Reason = inDoubt(o.letter.Reason)
			l.report(o)
		}
	}
	l.writer.reporting = nil
}

func (l *ledger) report(o outcome) {
	switch n, t := l.host.node, o.task; {
	case t == nil:
		n.deadLetter(*o.letter)
	case t.op == opDeliver:
		n.confirmDelivery(t, o.done, o.err)
	case o.err == nil:
		n.answer(t.raw.Reply, o.answer)
	case t.raw.Reply == "":
		l.host.refuse(t, l.name, failed, o.err)
	default:
		n.decline(t.raw.Reply, failed, o.err)
	}
}

func (h *hosting) refuse(t *task, key string, how status, err error) {
	if !t.take() {
		return
	}
	if how == unsure && t.raw.Reply == "" {
		err = inDoubt(err)
	}
	h.node.refuse(t.raw, how, DeadLetter{To: h.name, Key: key, Reason: err})
}
