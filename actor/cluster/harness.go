package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster/internal/format"
)

// offlineBudget is a NATS server's default payload limit.
const offlineBudget budget = 1 << 20

// A Harness runs the durable actor of one key in a test, on the caller's goroutine and without a
// server. Messages, answers, errors and the state are encoded as on a node, and the limits are
// those of a server with the default settings. Nothing happens by itself: enqueued messages wait
// for [TakeEnqueued], and alarms for [Harness.Fire].
//
// Make one with [NewHarness], or its methods fail, and State and Alarms panic. It is not safe for
// concurrent use.
type Harness[S, Q, R any] struct {
	// A node's own activation, with a ledger that is never written.
	a      activation[S, Q, R]
	record *format.Record
}

var errNoHarness = errors.New("cluster: the harness must come from NewHarness, not be nil or zero")

func (h *Harness[S, Q, R]) isZero() bool { return h == nil || h.record == nil }

// An Alarm is one that a [Harness] holds.
type Alarm[Q any] struct {
	Name string
	At   time.Time // in UTC, rounded up to a microsecond
	Msg  Q
}

// An Enqueued is a message from the outbox of a [Harness].
type Enqueued[Q any] struct {
	Key string // of its target
	Msg Q
}

// NewHarness returns a harness for a key of kind, which must be an address of an [Offline] node.
// newActor is as for [Serve], and is called for the first message. The error names a bad argument,
// or is the one that Serve has for these types.
func NewHarness[S, Q, R any, A Actor[S, Q, R]](kind Keyed[Q, R], key string, newActor func(key string) A) (*Harness[S, Q, R], error) {
	switch _, badKey := escape("key", key); {
	case !kind.at.node.offline():
		return nil, errors.New("cluster: NewHarness needs an address of a node from Offline")
	case kind.at.err != nil || badKey != nil:
		return nil, cmp.Or(kind.at.err, badKey)
	case newActor == nil:
		return nil, errors.New("cluster: NewHarness needs a constructor, not nil")
	}
	if err := checkKind[S, Q, R, A](kind.at); err != nil {
		return nil, fmt.Errorf("cluster: serving %q: %w", kind, err)
	}
	served := &host[S, Q, R]{hosting: newHosting(kind.at), newActor: func(key string) Actor[S, Q, R] { return newActor(key) }}
	l := &ledger{record: format.Record{Version: 2}}
	h := &Harness[S, Q, R]{record: &l.record}
	h.a.term, h.a.key, h.a.ledger = &term[S, Q, R]{host: served}, key, l
	h.a.scope = &scope{namespace: kind.at.node.ns, budget: offlineBudget, encode: served.encodeOwn, backlog: l.backlog}
	return h, nil
}

// Ask is [Keyed.Ask]. So after an error or a panic the state, the outbox and the alarms are as they
// were, and [errors.Is] matches the error by its text. A panic also stops the actor, and is logged.
// Of ctx, Receive gets only the deadline, through [Request].
func (h *Harness[S, Q, R]) Ask(ctx context.Context, msg Q) (R, error) { return h.ask(ctx, msg, true) }

// Read is [Keyed.Read]: an Ask whose changes are thrown away.
func (h *Harness[S, Q, R]) Read(ctx context.Context, msg Q) (R, error) { return h.ask(ctx, msg, false) }

func (h *Harness[S, Q, R]) ask(ctx context.Context, msg Q, writes bool) (none R, _ error) {
	if h.isZero() {
		return none, errNoHarness
	}
	if ctx == nil {
		return none, errNilContext
	}
	codec := h.a.term.host.node.codec
	data, err := encode(codec, msg)
	if err = cmp.Or(ctx.Err(), err, fitsPayload(data)); err != nil {
		return none, err
	}
	deadline, limited := ctx.Deadline()
	if !limited {
		deadline = time.Now().Add(defaultTimeout)
	}
	var answer []byte
	err = h.receive(data, func(t *turn) { t.deadline = deadline }, func(t *turn, state *S, result R) (err error) {
		if answer, err = encode(codec, result); err != nil || !writes {
			return cmp.Or(err, fitsPayload(answer))
		}
		return h.store(t, state, len(answer))
	})
	if err != nil {
		return none, err
	}
	result, err := decode[R](codec, answer)
	if err != nil && writes {
		err = inDoubt(err)
	}
	return result, err
}

func fitsPayload(data []byte) error {
	if len(data) > int(offlineBudget) {
		return fmt.Errorf("%w: %d bytes pass the server's limit of %d bytes", ErrTooLarge, len(data), offlineBudget)
	}
	return nil
}

// Fire has the actor handle the alarm of this name now, whenever it is due. The alarm is then gone,
// unless Receive has set it again or has failed. A failure is returned as by [Harness.Ask], and leaves
// the alarm due at the time of its next try. If there is no such alarm, the error wraps [actor.ErrNotFound].
func (h *Harness[S, Q, R]) Fire(name string) error {
	if h.isZero() {
		return errNoHarness
	}
	i := slices.IndexFunc(h.record.Alarms, func(m format.Message) bool { return m.To == name })
	if i < 0 {
		return fmt.Errorf("%w: the key has no alarm %q", actor.ErrNotFound, name)
	}
	cancel := func(t *turn) { _ = CancelAlarm(t, name) } // the name is right, since it was set
	err := h.receive(h.record.Alarms[i].Data, cancel, func(t *turn, state *S, _ R) error { return h.store(t, state, 0) })
	if err != nil {
		postpone(&h.record.Alarms[i])
	}
	return err
}

// receive gives the actor a turn, and calls succeeded if that does. The error is as it would travel.
func (h *Harness[S, Q, R]) receive(data []byte, prepare func(*turn), succeeded func(*turn, *S, R) error) (err error) {
	defer func() { err = portable(err).orNil() }()
	a, kind := &h.a, h.a.term.host
	msg, err := decode[Q](kind.node.codec, data)
	if err != nil {
		return err
	}
	state, err := loadState[S](kind.address, h.record.State)
	if err != nil {
		return err
	}
	if a.user == nil {
		a.ctx, a.cancel = context.WithCancel(context.Background())
		if err := contain(a.newUser); err != nil {
			a.cancel()
			return err
		}
	}
	t := &turn{Context: a.ctx, scope: a.scope}
	prepare(t)
	a.crash = nil
	a.call(t, &state, msg, func(result R, failure error) {
		if err = failure; err == nil {
			err = succeeded(t, &state, result)
		} else if a.crash != nil {
			kind.node.logger.Error("cluster: keyed actor failed", "kind", kind.name, "key", a.key, "error", a.crash)
			a.stopUser(a.crash)
		}
	})
	return err
}

func (h *Harness[S, Q, R]) store(t *turn, state *S, answer int) error {
	c, err := h.a.change(t, state, answer)
	if err == nil {
		c.promised = false // there is no local actor to keep active
		h.a.ledger.apply(&c)
	}
	return err
}

// State returns a copy of the stored state, which is the zero value at first and after [Delete].
func (h *Harness[S, Q, R]) State() S {
	if h.isZero() {
		panic(errNoHarness)
	}
	state, _ := loadState[S](h.a.term.host.address, h.record.State) // it was read back before it was stored
	return state
}

// SetState stores state as if Receive had left it, and returns the error that an ask would have then.
func (h *Harness[S, Q, R]) SetState(state S) error {
	if h.isZero() {
		return errNoHarness
	}
	return h.store(&turn{scope: h.a.scope}, &state, 0)
}

// Alarms returns the key's alarms, earliest first.
func (h *Harness[S, Q, R]) Alarms() []Alarm[Q] {
	if h.isZero() {
		panic(errNoHarness)
	}
	var alarms []Alarm[Q]
	for _, m := range h.record.Alarms {
		msg, _ := decode[Q](h.a.term.host.node.codec, m.Data) // SetAlarm has read it back
		alarms = append(alarms, Alarm[Q]{m.To, time.UnixMicro(m.Due).UTC(), msg})
	}
	slices.SortStableFunc(alarms, func(a, b Alarm[Q]) int { return a.At.Compare(b.At) })
	return alarms
}

// Stop ends the actor, if there is one, as when its key is idle: its context ends and OnStop runs.
// What is stored stays, and the next message starts a new actor.
func (h *Harness[S, Q, R]) Stop() {
	if !h.isZero() {
		h.a.stopUser(nil)
	}
}

// TakeEnqueued removes the messages for the keys of one kind from the outbox of from, and returns
// them, oldest first. Until then they count towards the outbox's limits. If to's actors could not
// read one, the error wraps [ErrWrongType] and the outbox stays as it is.
func TakeEnqueued[S, Q, R, ToQ, ToR any](from *Harness[S, Q, R], to Keyed[ToQ, ToR]) ([]Enqueued[ToQ], error) {
	if from.isZero() {
		return nil, errNoHarness
	}
	if !to.at.node.offline() || to.at.err != nil {
		return nil, cmp.Or(to.at.err, errors.New("cluster: TakeEnqueued needs an address of a node from Offline"))
	}
	var taken []Enqueued[ToQ]
	var rest []format.Message
	for _, m := range from.record.Outbox {
		kind, key, _ := splitStateKey(m.To) // Enqueue has made it
		if kind != to.at.token {
			rest = append(rest, m)
			continue
		}
		msg, err := decodeAs[ToQ](to.at.node.codec, to.at.signature, m.Type, m.Data)
		if err != nil {
			return nil, err
		}
		taken = append(taken, Enqueued[ToQ]{key, msg})
	}
	from.record.Outbox = rest
	return taken, nil
}
