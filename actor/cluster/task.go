package cluster

import (
	"fmt"
	"math"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor/cluster/internal/format"
	"github.com/cubby-go/cubby/actor/internal/settings"
)

// A task is a request for a key, whose headers have been checked.
type task struct {
	raw   *nats.Msg
	op    string
	id    string // of an ask
	stamp int64

	receipt  format.ID // for the id
	returned uint32    // see asker

	from     string // of a delivery, as are the messages
	messages []format.Message

	// These are on the node's clock.
	arrived  time.Duration
	expires  time.Duration // when the sender stops listening
	deadline time.Duration // when an asker stops trying, or 0 if there is none or that is unknown

	shedding *time.Timer // see watch
}

// A job is what a key's mailbox holds. One without a task has the actor see what is due.
type job[Q any] struct {
	*task
	msg  Q
	host *hosting // set if it has come through the mailbox
}

// Discard implements settings.Discarder, for the mailbox of an actor that is killed or has failed
// for good. A send becomes the node's dead letter, and anyone else is told to try again.
func (j job[Q]) Discard(d settings.Discarded) {
	if j.task != nil {
		key, _ := unescape("key", j.raw.Header.Get(headerKey)) // it was checked as it arrived
		j.host.refuse(j.task, key, busy, d.Reason)
	}
}

func (j *job[Q]) decode(kind address) (err error) {
	if j.task != nil && j.fromUser() {
		j.msg, err = open[Q](kind.node.codec, kind.signature, j.raw)
	}
	return err
}

// fromUser reports an ask, a read or a send.
func (t *task) fromUser() bool { return t.op == "" || t.op == opRead }

// newTask keeps what the headers say out of the record unless it is well formed.
func newTask(m *nats.Msg, now, lease time.Duration) (t *task, err error) {
	t = &task{
		raw: m, op: m.Header.Get(headerOp), id: m.Header.Get(headerID), stamp: number(m, headerStamp),
		arrived: now, expires: now + timeout(m),
	}
	switch {
	case !t.fromUser() && t.op != opDeliver && t.op != opWake:
		err = fmt.Errorf("%w: unknown operation %.64q", ErrWrongType, t.op)
	case t.id == "" && t.fromUser():
	case t.stamp <= 0 || t.stamp > 1<<62:
		err = fmt.Errorf("%w: a request with the stamp %d", ErrWrongType, t.stamp)
	case t.fromUser():
		_, err = unescape("request id", t.id)
		t.receipt = format.IDOf(t.id)
		if returned := number(m, headerReturned); returned > 0 && returned <= math.MaxUint32 {
			t.returned = uint32(returned)
		}
	case t.id != "" || m.Reply == "":
		err = fmt.Errorf("%w: the operation %q needs a reply subject and no id", ErrWrongType, t.op)
	case t.op == opDeliver:
		err = t.parseDelivery()
	}
	if err != nil {
		return nil, err
	}
	if m.Reply == "" || !t.fromUser() {
		return t, nil
	}
	if whole := duration(m, headerDeadline); whole > 0 {
		t.deadline = now + whole
	} else if timeout(m) < lease/2-lease/20 {
		// An older asker does not say. It listens for half a lease time if it has that long.
		t.deadline = t.expires
	}
	return t, nil
}

func (t *task) parseDelivery() (err error) {
	t.from = t.raw.Header.Get(headerFrom)
	if _, _, err := splitStateKey(t.from); err != nil {
		return err
	}
	if t.messages, err = format.ParseMessages(t.raw.Data); err != nil {
		return fmt.Errorf("%w: a delivery: %w", ErrWrongType, err)
	}
	var last uint64
	for _, m := range t.messages {
		if m.Number <= last || m.Number > 1<<62 || !format.StoredBy(m.Number, uint64(t.stamp)) {
			return fmt.Errorf("%w: a delivery with the number %d out of order", ErrWrongType, m.Number)
		}
		last = m.Number
	}
	return nil
}
