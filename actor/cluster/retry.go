package cluster

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/cubby-go/cubby/actor/cluster/internal/format"
)

// This file has what enqueued messages and alarms share: nobody waits for them, so an error
// means another try.

const (
	defaultRetryTime = 10 * time.Minute
	minRetryDelay    = 250 * time.Millisecond
	maxRetryDelay    = time.Minute
)

// WithRetryTime sets for how long an enqueued message or an alarm is tried again, from when a key
// that this node hosts first fails to handle it. The default is 10 minutes. The delay doubles from a
// quarter of a second to a minute, and later messages from the same key wait. The first failure
// after that time makes it a dead letter on this node.
func WithRetryTime(d time.Duration) Option {
	return option(d > 0, fmt.Sprintf("WithRetryTime needs a positive duration, not %v", d), func(c *config) { c.retryTime = d })
}

// postpone follows a failure of m. Waiting for as long as it has been failing doubles the delay.
func postpone(m *format.Message) {
	now := time.Now().UnixMicro()
	m.FailingSince = cmp.Or(m.FailingSince, now)
	m.Due = now + min(max(now-m.FailingSince, minRetryDelay.Microseconds()), maxRetryDelay.Microseconds())
}

// giveUp returns a dead letter for m, which has failed again, or nil if it is to have another try.
func (h *hosting) giveUp(key string, m *format.Message, err error) *DeadLetter {
	if m.FailingSince == 0 {
		h.node.warn("cluster: an enqueued message or an alarm has failed, and will be tried again", "kind", h.name, "key", key, "error", err)
		return nil
	}
	if time.Since(time.UnixMicro(m.FailingSince)) < h.node.retryTime {
		return nil
	}
	return &DeadLetter{To: h.name, Key: key, Data: m.Data, Reason: err}
}

// receiveStored has the user's actor handle m, and then calls settle with the change, or else with
// the failure that counts against m. from is zero for an alarm, and prepare may add to the turn first.
// An error means that the ledger is of no more use.
func (a *activation[S, Q, R]) receiveStored(m *format.Message, from format.Sender, prepare func(*turn), settle func(change, error) error) (err error) {
	h := a.term.host
	state, err := loadState[S](h.address, a.ledger.record.State)
	if err != nil {
		return err
	}
	msg, err := decodeAs[Q](h.node.codec, h.signature, cmp.Or(m.Type, h.signature), m.Data)
	if err != nil {
		return settle(change{}, err)
	}
	if how, err := a.startUser(); how == refused {
		return settle(change{}, err)
	} else if err != nil {
		return err
	}
	t := &turn{Context: a.ctx, scope: a.scope}
	if prepare != nil {
		prepare(t)
	}
	a.traceStored(t, m)
	a.call(t, &state, msg, func(_ R, failure error) {
		var c change
		if failure == nil {
			c, failure = a.change(t, &state, 0)
		}
		if failure == nil {
			c.sender = from
			if failure = a.ledger.checkSize(&c); failure != nil {
				c = change{}
			}
		}
		if err = ErrLost; a.live() {
			err = settle(c, failure)
		}
	})
	return err
}

// statusOf tells a sender whether to try again soon after err from receiveStored.
func statusOf(err error) status {
	if refusal(err) != nil || errors.Is(err, ErrFormat) {
		return refused
	}
	return busy
}
