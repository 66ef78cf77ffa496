package cluster

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/cubby-go/cubby/actor/cluster/internal/format"
)

// maxBatch bounds how far an actor gets ahead of the store.
const maxBatch = 1024

var errClosed = errors.New("cluster: the key has been given up")

// A ledger is a key's record, from a claim until the first write that fails. The key's actor changes
// the record in memory and goes on to its next request. One goroutine at a time writes all that has
// changed meanwhile, and then gives the answers that waited for that write: see commit.go.
type ledger struct {
	host      *hosting
	lease     *lease
	key, name string // in the store, and as the user knows it
	actor     keyActor
	absent    bool // the key has no record, and this ledger only proves that

	ctx     context.Context // ends with the lease, a failed write or close
	cancel  context.CancelFunc
	helpers sync.WaitGroup // couriers, and the search for senders to forget

	mu       sync.Mutex
	moved    sync.Cond     // a write has begun or ended
	record   format.Record // only the actor changes its state, receipts and alarms
	revision uint64        // the last that was confirmed
	open     batch         // for the next write
	writing  bool          // a goroutine is in write
	latency  average       // of a write
	failure  error
	undone   []*task // after a failure: handled, and certainly not stored

	couriers   map[string]bool // by target
	forgetting bool
	reminder   int64  // when the actor will next look for what is due, or 0
	release    func() // of the hold on the actor, if there is one

	writer writerState
}

// A keyActor is what a ledger asks of its key's actor. Neither method blocks.
type keyActor interface {
	// remind has it see what is due, or that the ledger has failed, in place of any earlier reminder.
	remind(after time.Duration)
	// hold keeps it from stopping as idle.
	hold() (release func())
}

// A batch is what one write is for.
type batch struct {
	outcomes []outcome
	dirty    bool  // the record has changed; otherwise it only needs proving current
	promised bool  // it has a new message or alarm, which must not be stored without a wake-up
	woken    int64 // the latest second of the index that is about to be cleared

	steps              int // how many things have been added
	asks, receiptBytes int
}

// An outcome is held back until the write that it depends on is confirmed. That goes for a read and
// an error too: they tell of the state, which only a write proves to be current.
type outcome struct {
	task   *task // nil if nobody waits
	answer []byte
	err    error
	done   uint64      // for a delivery: the last number that has been dealt with
	letter *DeadLetter // a message that is given up
}

// A change is what one message does to the record.
type change struct {
	state []byte // nil for no change
	effects
	sender format.Sender // for an enqueued message
	woken  int64         // for a wake-up: its second
}

func newLedger(h *hosting, l *lease, key, name string, actor keyActor, f fetched, claimed bool) *ledger {
	g := &ledger{host: h, lease: l, key: key, name: name, actor: actor, absent: f.absent(), record: f.Record, revision: f.revision}
	g.writer = writerState{claimed: claimed, indexed: f.Wake, size: f.size, payload: f.Payload()}
	g.moved.L = &g.mu
	g.ctx, g.cancel = context.WithCancel(l.held)
	return g
}

// stage applies c, and has o reported once that is stored. It waits while the next write is full.
// After a failure it returns that, and o's task is among the undone.
func (l *ledger) stage(o outcome, c change) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	r, n, limits := &l.record, l.host.node, l.host.budget()
	needs2 := c.alarms != nil || c.promised || c.sender.Key != ""
	if r.Version == 1 && (needs2 || l.host.upgrade.settled()) {
		r.Version = 2
	}
	var receipt format.Receipt
	size := 0
	if t := o.task; t != nil && t.id != "" {
		receipt = format.Receipt{ID: t.receipt, Stamp: t.stamp, Answer: o.answer, Failure: (*format.Failure)(portable(o.err))}
		if r.Version == 1 {
			receipt.Name = t.id
		}
		size = r.ReceiptSize(&receipt)
	}
	// Each write has the receipts of all its asks, so a retry after a doubtful one finds its own.
	for b := &l.open; l.failure == nil && (b.steps >= maxBatch || b.asks > 0 && (b.asks >= n.receipts || b.receiptBytes+size > limits.receipts())); {
		l.moved.Wait()
	}
	if !l.add(o) {
		return l.failure
	}
	l.open.woken = max(l.open.woken, c.woken)
	if size > 0 {
		r.Fold(receipt.ID, o.task.returned)
		r.Receipts = append(r.Receipts, receipt)
		l.open.asks++
		l.open.receiptBytes += size
	}
	if size > 0 || c.state != nil || needs2 {
		l.apply(&c)
	}
	return nil
}

// add puts o in the next write, and reports false if there will be none. It is called under mu.
func (l *ledger) add(o outcome) bool {
	if l.failure != nil {
		if o.task != nil {
			l.undone = append(l.undone, o.task)
		}
		return false
	}
	if l.open.steps++; o.task != nil || o.letter != nil {
		l.open.outcomes = append(l.open.outcomes, o)
	}
	l.startWriting()
	return true
}

func (l *ledger) apply(c *change) {
	r := &l.record
	if c.deleted {
		r.State, r.Deleted = nil, time.Now().UnixMicro()
	} else if c.state != nil {
		r.Inherited = r.Inherited && (r.Version == 1 || bytes.Equal(r.State, c.state))
		r.State, r.Deleted = c.state, 0
	}
	if c.alarms != nil {
		r.Alarms = *c.alarms
	}
	r.Outbox = append(r.Outbox, c.enqueued...)
	if c.sender.Key != "" {
		r.Senders = withSender(r.Senders, c.sender)
	}
	if l.open.dirty = true; c.promised {
		l.open.promised = true
		l.keepActive()
	}
}

// touch has the record written, after a change that nobody waits for. It is called under mu.
func (l *ledger) touch() {
	if l.failure == nil {
		l.open.dirty = true
		l.startWriting()
	}
}

// replay answers an ask that has been, or may have been, handled before, and reports whether it has.
func (l *ledger) replay(t *task) bool {
	l.mu.Lock()
	known, horizon := l.record.Receipt(t.receipt), l.record.Horizon
	if known == nil && t.stamp > horizon {
		l.mu.Unlock()
		return false
	}
	t.take() // if the asker has been refused, this is a second answer, which it never sees
	if known == nil || known.Returned {
		l.expireIfBlank()
		l.mu.Unlock()
		l.host.node.declineAt(t.raw.Reply, forgotten, errors.New("the key no longer has receipts for requests of this age"), horizon)
		return true
	}
	o := outcome{task: t, answer: known.Answer, err: (*remoteError)(known.Failure).orNil()}
	// A stored receipt stays true whoever owns the key, so it needs no proof.
	stored := !l.writing && l.failure == nil
	if !stored {
		l.add(o)
	}
	l.mu.Unlock()
	if stored {
		l.report(o)
	}
	return true
}

// backlog is that of a turn.
func (l *ledger) backlog() (*backlog, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	r := &l.record
	if r.Version == 1 && !l.host.upgrade.possible() {
		return nil, errUpgrading
	}
	return &backlog{len(r.Outbox), format.Size(r.Outbox), slices.Clone(r.Alarms)}, nil
}

// resume starts what the stored record leaves to be done. It is called under mu.
func (l *ledger) resume() {
	if l.failure != nil || l.ctx.Err() != nil {
		return
	}
	if l.crowded(keptSenders * 2) {
		l.startForgetting()
	}
	if len(l.record.Outbox)+len(l.record.Alarms) == 0 {
		return
	}
	now, next := time.Now().UnixMicro(), int64(never)
	for m := range l.record.Heads() {
		if m.Due > now {
			next = min(next, m.Due)
		} else if format.StoredBy(m.Number, l.revision) {
			l.startCourier(m.To)
		}
	}
	for i := range l.record.Alarms {
		next = min(next, max(l.record.Alarms[i].Due, 1))
	}
	if next != never && (l.reminder == 0 || next < l.reminder) {
		l.reminder = next
		// A timer does not follow the wall clock, so it looks again now and then.
		l.actor.remind(min(time.Until(time.UnixMicro(next)), time.Hour))
	}
}

// reminded is resume for the actor.
func (l *ledger) reminded() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.reminder = 0
	l.resume()
}

// keepActive holds the actor until nothing is being written or delivered. It is called under mu.
func (l *ledger) keepActive() {
	if l.release == nil {
		l.release = l.actor.hold()
	}
}

func (l *ledger) releaseIfQuiet() {
	if l.release != nil && !l.writing && len(l.couriers) == 0 {
		l.release()
		l.release = nil
	}
}

// status returns why the ledger has failed, if it has, and what a write takes.
func (l *ledger) status() (latency time.Duration, failure error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.latency.mean, l.failure
}

// flush waits until all that has been staged is answered, or returns why it is not.
func (l *ledger) flush() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.writing {
		l.moved.Wait()
	}
	return l.failure
}

// close ends the ledger after a flush, and returns the undone tasks, oldest first.
func (l *ledger) close() []*task {
	l.mu.Lock()
	for l.writing {
		l.moved.Wait()
	}
	if l.failure == nil {
		l.failure = errClosed
	}
	l.moved.Broadcast()
	l.mu.Unlock()
	l.cancel()
	l.helpers.Wait()
	return l.undone
}
