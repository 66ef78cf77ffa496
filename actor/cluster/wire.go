package cluster

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
)

// A request is a NATS message whose body is the codec's bytes, with these headers.
const (
	headerType    = "Cubby-Type"    // the signature
	headerTimeout = "Cubby-Timeout" // milliseconds for which the sender will listen
	headerOp      = "Cubby-Op"      // absent for a plain send or ask
	headerKey     = "Cubby-Key"
	headerID      = "Cubby-Id"    // of a keyed ask, or of a slot
	headerStamp   = "Cubby-Stamp" // when a keyed ask began, a slot's sequence number, or as the operation says

	headerDeadline = "Cubby-Deadline" // milliseconds for which a keyed ask will be tried, over all attempts
	headerReturned = "Cubby-Returned" // the number up to which the asks of this one's series have returned
	headerFrom     = "Cubby-From"     // the key in the store whose outbox a delivery is from
)

// The values of headerOp.
const (
	opSignal     = "signal"
	opState      = "state"
	opCounter    = "counter"
	opCounterNow = "counter-now" // from a node that is leaving, and cannot wait for room
	opRead       = "read"
	opRelease    = "release"
	opDeliver    = "deliver" // messages that the sender's outbox had at the revision in headerStamp
	opWake       = "wake"    // the index has the key under the second in headerStamp
)

// An answer is the codec's bytes with no header, or else a remoteError in JSON with
// a status.
const headerStatus = "Cubby-Status"

type status string

const (
	answered  status = ""
	failed    status = "failed"    // the actor's own error; final
	refused   status = "refused"   // this attempt had no effect, and another would not help
	busy      status = "busy"      // this attempt had no effect; try again
	unsure    status = "unsure"    // this attempt may have had its effect; try again
	forgotten status = "forgotten" // refused as too old for the horizon or floor that headerStamp gives
)

func newRequest(subject, signature string, data []byte) *nats.Msg {
	return &nats.Msg{Subject: subject, Header: nats.Header{headerType: {signature}}, Data: data}
}

func setNumber(m *nats.Msg, header string, v int64) { m.Header.Set(header, strconv.FormatInt(v, 10)) }

// number returns a header's value, or 0 if it is not a number.
func number(m *nats.Msg, header string) int64 {
	v, _ := strconv.ParseInt(m.Header.Get(header), 10, 64)
	return v
}

// timeout is relative, so that nodes' clocks need not agree.
func timeout(m *nats.Msg) time.Duration { return cmp.Or(duration(m, headerTimeout), defaultTimeout) }

// duration returns a header's milliseconds, or 0 if they are not positive.
func duration(m *nats.Msg, header string) time.Duration {
	const longest = int64(1<<63-1) / int64(time.Millisecond) / 2
	return time.Duration(min(max(number(m, header), 0), longest)) * time.Millisecond
}

// open checks a request's signature and decodes it.
func open[Q any](c Codec, signature string, m *nats.Msg) (Q, error) {
	return decodeAs[Q](c, signature, m.Header.Get(headerType), m.Data)
}

func decodeAs[Q any](c Codec, signature, got string, data []byte) (Q, error) {
	if got != signature {
		return *new(Q), fmt.Errorf("%w: the actor takes %q, not %.200q", ErrWrongType, signature, got)
	}
	return decode[Q](c, data)
}

func (n *Node) publish(m *nats.Msg) error { return n.explain(n.conn.PublishMsg(m), m) }

func (n *Node) explain(err error, m *nats.Msg) error {
	if errors.Is(err, nats.ErrMaxPayload) {
		return fmt.Errorf("%w: %d bytes and their headers pass the server's limit of %d bytes",
			ErrTooLarge, len(m.Data), n.conn.MaxPayload())
	}
	return err
}

// request makes one attempt, under a ctx that has a deadline. The reply is nil if
// there was none, and the error nil only if the status is answered.
func (n *Node) request(ctx context.Context, m *nats.Msg) (*nats.Msg, status, error) {
	if err := ctx.Err(); err != nil {
		return nil, busy, err
	}
	deadline, _ := ctx.Deadline()
	setNumber(m, headerTimeout, time.Until(deadline).Milliseconds()+1)
	closed := n.conn.IsClosed()
	reply, err := n.conn.RequestMsgWithContext(ctx, m)
	switch {
	case errors.Is(err, nats.ErrNoResponders):
		return nil, busy, actor.ErrNotFound
	case errors.Is(err, nats.ErrReconnectBufExceeded):
		return nil, busy, err
	case errors.Is(err, nats.ErrMaxPayload), err != nil && closed:
		return nil, refused, n.explain(err, m)
	case err != nil:
		return nil, unsure, err
	}
	how := status(reply.Header.Get(headerStatus))
	switch how {
	case answered:
		return reply, answered, nil
	case failed, refused, busy, unsure, forgotten:
	default:
		return nil, unsure, fmt.Errorf("%w: an answer with the status %.64q", ErrFormat, how)
	}
	failure := new(remoteError)
	if err := json.Unmarshal(reply.Data, failure); err != nil {
		return nil, unsure, fmt.Errorf("%w: malformed answer: %w", ErrWrongType, err)
	}
	return reply, how, failure
}

// answer sends a request's result, if anyone listens. One that cannot be sent is the
// asker's timeout.
func (n *Node) answer(to string, data []byte) {
	if to == "" {
		return
	}
	if err := n.conn.Publish(to, data); errors.Is(err, nats.ErrMaxPayload) {
		n.decline(to, failed, n.explain(err, &nats.Msg{Data: data}))
	}
}

// decline is answer for an error.
func (n *Node) decline(to string, how status, err error) {
	if to != "" {
		_ = n.conn.PublishMsg(failureReply(to, how, err))
	}
}

// declineAt is decline with a stamp.
func (n *Node) declineAt(to string, how status, err error, stamp int64) {
	if to != "" {
		reply := failureReply(to, how, err)
		setNumber(reply, headerStamp, stamp)
		_ = n.conn.PublishMsg(reply) // the sender tries again if this is lost
	}
}

func failureReply(to string, how status, err error) *nats.Msg {
	data, _ := json.Marshal(portable(err)) // strings cannot fail
	return &nats.Msg{Subject: to, Header: nats.Header{headerStatus: {string(how)}}, Data: data}
}
