package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster/internal/format"
	"github.com/cubby-go/cubby/actor/internal/settings"
)

const maxAlarms = 256

var errNoTurn = errors.New("cluster: this needs the context of a durable actor's Receive that has not returned")

// A turn is the context of one call of Receive, and collects its effects. It does no I/O.
type turn struct {
	context.Context
	scope    *scope
	deadline time.Time   // the caller's, if there is one
	endSpan  func(error) // if the node traces

	mu      sync.Mutex
	over    bool
	backlog *backlog // from the first effect on
	effects effects
	cancels []context.CancelFunc
}

// A scope is what a turn needs to know of its key.
type scope struct {
	namespace namespace
	budget    budget
	encode    func(msg any) ([]byte, error) // a message for the key itself
	backlog   func() (*backlog, error)      // an error if the key can have no effects
	tracer    settings.Propagator           // or nil
}

// A backlog is what waits at a key, for checking the limits. The alarms are a copy.
type backlog struct {
	messages, bytes int // in the outbox
	alarms          []format.Message
}

// effects is what a turn does besides changing the state.
type effects struct {
	enqueued []format.Message
	alarms   *[]format.Message // all that the key is to have, or nil for no change
	promised bool              // a message or alarm was added
	deleted  bool
}

type turnKey struct{}

func (t *turn) Value(key any) any {
	if key == (turnKey{}) {
		return t
	}
	return t.Context.Value(key)
}

// String keeps fmt from reading fields that may be changing.
func (t *turn) String() string { return "cluster.Receive" }

// end follows Receive. Nothing is added to the effects afterwards.
func (t *turn) end() effects {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.over = true
	for _, cancel := range t.cancels {
		cancel()
	}
	return t.effects
}

// inTurn calls f with the turn that ctx belongs to, locked.
func inTurn(ctx context.Context, f func(*turn) error) (err error) {
	if ctx == nil {
		return errNilContext
	}
	t, ok := ctx.Value(turnKey{}).(*turn)
	if !ok {
		return errNoTurn
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.over {
		return errNoTurn
	}
	if t.backlog == nil {
		if t.backlog, err = t.scope.backlog(); err != nil {
			return err
		}
	}
	return f(t)
}

// Request returns ctx, which is that of a durable actor's Receive, with the deadline of the ask
// or read that is being handled. That is the caller's whole deadline, not that of one attempt.
// Pass it to what the handler waits for, so that the key is free when the caller has given up.
//
// A send, an enqueued message and an alarm have no deadline. The result also ends when Receive
// returns. Any other context is returned as it is.
func Request(ctx context.Context) context.Context {
	if ctx == nil {
		return nil
	}
	t, ok := ctx.Value(turnKey{}).(*turn)
	if !ok {
		return ctx
	}
	var cancel context.CancelFunc
	if t.deadline.IsZero() {
		ctx, cancel = context.WithCancel(ctx)
	} else {
		ctx, cancel = context.WithDeadline(ctx, t.deadline)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.cancels = append(t.cancels, cancel); t.over {
		cancel()
	}
	return ctx
}

// Enqueue puts msg for the key's actor in the outbox of the durable actor whose Receive was given
// ctx. It is stored with that actor's state, or like it is thrown away after an error or a read.
// Enqueue does not block, and nobody gets the answer.
//
// A stored message changes its target's state exactly once, whatever fails, and after those that
// the same key enqueued for it earlier. It waits for as long as no node serves its kind. If the
// target's Receive returns an error, it is tried again: see [WithRetryTime].
//
// An outbox holds 1,024 messages, in a quarter of the server's payload limit. Past that the error
// wraps [actor.ErrFull], or [ErrTooLarge] if msg could never fit. It wraps [ErrFormat] while a node
// of a release without outboxes serves the sender's kind. Any other context is an error.
func (k Keyed[Q, R]) Enqueue(ctx context.Context, key string, msg Q) error {
	if err := k.at.usable(); err != nil && !errors.Is(err, ErrLeft) && !errors.Is(err, errOffline) { // it is only an address here
		return err
	}
	token, err := escape("key", key)
	if err != nil {
		return err
	}
	m := format.Message{To: stateKey(k.at.token, token), Type: k.at.signature}
	if m.Data, err = encode(k.at.node.codec, msg); err != nil {
		return err
	}
	return inTurn(ctx, func(t *turn) error {
		if ns := k.at.node.ns; ns != t.scope.namespace {
			return fmt.Errorf("cluster: a key of the namespace %q cannot enqueue for one of %q", t.scope.namespace, ns)
		}
		b := t.backlog
		if err := fits("messages in an outbox", &m, b.messages, format.MaxOutbox, b.bytes, t.scope.budget.outbox()); err != nil {
			return err
		}
		t.scope.carry(ctx, &m, b.bytes, t.scope.budget.outbox())
		b.messages, b.bytes = b.messages+1, b.bytes+m.Size()
		t.effects.enqueued, t.effects.promised = append(t.effects.enqueued, m), true
		return nil
	})
}

// SetAlarm has msg sent at the given time to the durable actor whose Receive was given ctx. It
// replaces that key's alarm of the same name, which is any text of 1 to 256 bytes. It is stored with
// the state, or like it is thrown away after an error or a read. Q must be the actor's own.
//
// An alarm is never early by the clock of the key's node, and changes the state exactly once, also if
// every node was down when it fell due. It does not keep the key active. If Receive returns an error
// for it, it is tried again: see [WithRetryTime].
//
// A key has at most 256 alarms, in a sixteenth of the server's payload limit. The errors are those of
// [Keyed.Enqueue], and [ErrWrongType].
func SetAlarm[Q any](ctx context.Context, name string, at time.Time, msg Q) error {
	if _, err := escape("name of an alarm", name); err != nil {
		return err
	}
	if at.Year() > 9999 {
		return fmt.Errorf("cluster: an alarm cannot be set for the year %d", at.Year())
	}
	m := format.Message{To: name}
	if at.Unix() > 0 {
		m.Due = at.Add(time.Microsecond - 1).UnixMicro()
	}
	return inTurn(ctx, func(t *turn) (err error) {
		if t.effects.deleted {
			return errors.New("cluster: a key that is being deleted cannot set an alarm")
		}
		if m.Data, err = t.scope.encode(msg); err != nil {
			return err
		}
		others := withoutAlarm(slices.Clone(t.backlog.alarms), name)
		if err := fits("alarms of a key", &m, len(others), maxAlarms, format.Size(others), t.scope.budget.alarms()); err != nil {
			return err
		}
		t.scope.carry(ctx, &m, format.Size(others), t.scope.budget.alarms())
		t.setAlarms(append(others, m))
		t.effects.promised = true
		return nil
	})
}

// CancelAlarm removes the alarm of this name, if there is one, from the durable actor whose Receive
// was given ctx. Like [SetAlarm] it takes effect with the state, and any other context is an error.
func CancelAlarm(ctx context.Context, name string) error {
	if _, err := escape("name of an alarm", name); err != nil {
		return err
	}
	return inTurn(ctx, func(t *turn) error {
		t.setAlarms(withoutAlarm(t.backlog.alarms, name))
		return nil
	})
}

// Delete erases the state and the alarms of the durable actor whose Receive was given ctx, if that
// returns nil and is not a read. What the key has enqueued is still delivered. Its next message finds
// the zero state. If none comes, its record is removed after six lease times, and with it the receipts
// for [Keyed.AskOnce]. No retry within a call, and no enqueued message, is applied again even then.
//
// The error wraps [ErrFormat] as that of [Keyed.Enqueue] does. Any other context is an error.
func Delete(ctx context.Context) error {
	return inTurn(ctx, func(t *turn) error {
		t.setAlarms(nil)
		t.effects.deleted = true
		return nil
	})
}

func (t *turn) setAlarms(alarms []format.Message) {
	t.backlog.alarms = alarms
	t.effects.alarms = &t.backlog.alarms
}

func withoutAlarm(alarms []format.Message, name string) []format.Message {
	return slices.DeleteFunc(alarms, func(m format.Message) bool { return m.To == name })
}

// fits returns why m cannot join count others of so many bytes.
func fits(what string, m *format.Message, count, maxCount, bytes, maxBytes int) error {
	switch size := m.Size(); {
	case size > maxBytes:
		return fmt.Errorf("%w: the message takes %d bytes, and the %s may have %d bytes", ErrTooLarge, size, what, maxBytes)
	case count >= maxCount:
		return fmt.Errorf("%w: the %s are limited to %d", actor.ErrFull, what, maxCount)
	case bytes+size > maxBytes:
		return fmt.Errorf("%w: the %s are limited to %d bytes", actor.ErrFull, what, maxBytes)
	}
	return nil
}
