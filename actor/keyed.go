package actor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"sync"
	"time"

	"github.com/cubby-go/cubby/internal/supervise"
	"github.com/cubby-go/cubby/internal/table"
	"github.com/cubby-go/cubby/loop"
)

// Keyed is a set of actors, at most one for each key. A key's actor starts on its
// first message and, given [WithIdleTimeout], stops when it is idle. A message that
// meets a stopping actor goes to the next one, which starts when that has ended.
// Make one with [SpawnKeyed].
//
// It is an [AnyRef] for the actors' common parent: Stop, Kill, Done and Err apply
// to the whole set.
type Keyed[K comparable, M any] struct {
	holder   Ref[struct{}]
	member   config
	make     func(K) Actor[M]
	backoffs keyBackoffs[K]

	mayBeUnhashable bool // K is or holds an interface

	actors     table.Table[K, cell[M]] // the newest of each key
	activating sync.Mutex
}

// keyedHolder is the parent of a Keyed's actors, and gives them their place in the
// order of shutdown.
type keyedHolder struct{}

func (keyedHolder) Receive(*Context[struct{}], struct{}) error { return nil }
func (h keyedHolder) make() Actor[struct{}]                    { return h }
func (keyedHolder) typeName() string                           { return "keyed" }

// SpawnKeyed returns an empty set of actors under p, or the errors of [Spawn].
// [WithName] names the set, whose actors then show as "name/key" in logs.
// [WithConcurrentStop] applies to the set too, and the other options to each actor.
//
// An actor's constructor and OnStart run in its
// first turn. If they fail, it ends: its messages become dead letters, its asks get
// the error, and the key's next message starts another. After an actor has ended in failure,
// the next waits out the backoff of the restart policy, which grows with each such end. With
// the default policy the first two are retried at once.
func SpawnKeyed[K comparable, M any, A Actor[M]](p Parent, newActor func(key K) A, opts ...Option) (*Keyed[K, M], error) {
	if newActor == nil {
		return nil, errors.New("actor: SpawnKeyed needs a constructor, not nil")
	}
	family, given, err := prepare[M, A](p, opts)
	if err != nil {
		return nil, err
	}
	if err := checkLoop(given.host); err != nil {
		return nil, err
	}
	k := &Keyed[K, M]{member: *given, make: func(key K) Actor[M] { return newActor(key) }, mayBeUnhashable: table.MayBeUnhashable[K]()}
	k.member.deferStart, k.member.unlisted, k.member.stopAtOnce = true, true, 0
	holder := &config{kind: kindOf[struct{}, keyedHolder](given.kind.sys), name: given.name, policy: passFailuresUp(), stopAtOnce: given.stopAtOnce}
	if k.holder, err = launch(family, holder, keyedHolder{}); err != nil {
		return nil, err
	}
	return k, nil
}

// A loopProbe is a loop.Runner that is never ready. It has a size, so that each is distinct.
type loopProbe struct{ _ byte }

func (*loopProbe) Turn(int) (used int, again bool) { return 0, false }

// checkLoop finds a bad WithLoop at the spawn of a set, which has yet to attach an actor to it.
func checkLoop(l *loop.Loop) error {
	if l == nil {
		return nil
	}
	probe := new(loopProbe)
	if err := l.Attach(probe, func() {}); err != nil && !errors.Is(err, loop.ErrClosed) {
		return fmt.Errorf("actor: WithLoop: %w", err)
	}
	l.Detach(probe)
	return nil
}

// Send is [Ref.Send] to the key's actor, which it starts if need be. It never waits
// for that actor. It returns [ErrFull] if that one has no room, and [ErrStopped] only
// if the whole set is stopping or restarting. A key that is not equal to itself, such
// as NaN, is an error, and so is an unhashable one, such as an interface that holds a slice.
func (k *Keyed[K, M]) Send(key K, msg M) error {
	return k.post(key, func(c *cell[M]) error { return Ref[M]{c}.Send(msg) })
}

// SendWait is [Ref.SendWait] to the key's actor: it blocks until there is room. It
// starts that actor, and refuses keys, as [Keyed.Send] does.
func (k *Keyed[K, M]) SendWait(ctx context.Context, key K, msg M) error {
	if ctx == nil {
		return errNilContext
	}
	if err := ctx.Err(); err != nil {
		return err // before an actor is started for nothing
	}
	return k.post(key, func(c *cell[M]) error { return Ref[M]{c}.SendWait(ctx, msg) })
}

// AskKey is [Ask] to the key's actor, which it starts if need be. It blocks until
// the answer comes. Its errors are those of Ask, and that of an actor whose start fails.
func AskKey[K comparable, M, R any](ctx context.Context, k *Keyed[K, M], key K, build func(Reply[R]) M) (R, error) {
	switch {
	case k.target() == nil:
		return *new(R), ErrStopped
	case k.member.kind.sys.tracer != nil && ctx != nil:
		return traced(ctx, k.member.kind, "ask", func(ctx context.Context) (R, error) { return askKey(ctx, k, key, build) })
	}
	return askKey(ctx, k, key, build)
}

func askKey[K comparable, M, R any](ctx context.Context, k *Keyed[K, M], key K, build func(Reply[R]) M) (R, error) {
	sys := k.member.kind.sys
	r, msg, err := newRequest(ctx, sys, build)
	if err != nil {
		return *new(R), err
	}
	return r.await(sys, k.postRequest(key, msg, &r.request))
}

// CallKey is [Call] to the key's actor, which it starts if need be. Its errors are those
// of Call, and that of an actor whose start fails.
func CallKey[K comparable, M any, A Actor[M], R any](ctx context.Context, k *Keyed[K, M], key K, f func(context.Context, A) (R, error)) (R, error) {
	switch err := checkCall(ctx, f != nil); {
	case err != nil:
		return *new(R), err
	case k.target() == nil:
		return *new(R), ErrStopped
	case k.member.kind.sys.tracer != nil:
		return traced(ctx, k.member.kind, "call", func(ctx context.Context) (R, error) { return callKey(ctx, k, key, f) })
	}
	return callKey(ctx, k, key, f)
}

func callKey[K comparable, M any, A Actor[M], R any](ctx context.Context, k *Keyed[K, M], key K, f func(context.Context, A) (R, error)) (R, error) {
	if err := k.checkHashable(key); err != nil {
		return *new(R), err
	}
	if c := k.actors.Get(key); c != nil && !k.holder.c.Stopping() && c.acquireForCall(ctx) != nil {
		return callInline(ctx, c, f)
	}
	sys := k.member.kind.sys
	q := newQueuedCall(ctx, sys, f)
	return q.await(sys, k.postRequest(key, *new(M), &q.request))
}

func (k *Keyed[K, M]) postRequest(key K, msg M, r *request) error {
	if err := r.ctx.Err(); err != nil {
		return err // before an actor is started for nothing
	}
	return k.post(key, func(c *cell[M]) error { return c.postRequest(msg, r, true) })
}

// Active returns the key's actor, if it has one that has not ended. It starts none.
// Like a map, it panics if the key is unhashable.
func (k *Keyed[K, M]) Active(key K) (Ref[M], bool) {
	if k == nil {
		return Ref[M]{}, false
	}
	if err := k.checkHashable(key); err != nil {
		panic(err)
	}
	c := k.actors.Get(key)
	if c == nil || c.Ended() {
		return Ref[M]{}, false
	}
	return Ref[M]{c}, true
}

// All iterates over the keys that have an actor which has not ended, oldest actor first. It
// starts none, and leaves out those that start after it has begun. The loop's body may use the set.
func (k *Keyed[K, M]) All() iter.Seq2[K, Ref[M]] {
	type member struct {
		key K
		c   *cell[M]
	}
	return func(yield func(K, Ref[M]) bool) {
		if k == nil {
			return
		}
		var all []member
		for key, c := range k.actors.All() {
			all = append(all, member{key, c})
		}
		slices.SortFunc(all, func(a, b member) int { return cmp.Compare(a.c.ID(), b.c.ID()) })
		for _, m := range all {
			if !m.c.Ended() && !yield(m.key, Ref[M]{m.c}) {
				return
			}
		}
	}
}

// Len returns the number of keys that have an actor.
func (k *Keyed[K, M]) Len() int {
	if k == nil {
		return 0
	}
	return k.actors.Len()
}

// checkHashable comes before any comparison or look-up of a key.
func (k *Keyed[K, M]) checkHashable(key K) error {
	if !k.mayBeUnhashable {
		return nil
	}
	return unhashable(key)
}

// unhashable is apart so that checkHashable is inlined.
func unhashable[K comparable](key K) error {
	if err := table.CheckHashable(key); err != nil {
		return fmt.Errorf("actor: %w", err)
	}
	return nil
}

// post calls deliver with the key's actor, and with the next while one refuses.
func (k *Keyed[K, M]) post(key K, deliver func(*cell[M]) error) error {
	if k.target() == nil {
		return ErrStopped
	}
	if err := k.checkHashable(key); err != nil {
		return err
	}
	if key != key { //nolint:gocritic // true of NaN
		return fmt.Errorf("actor: key %v is not equal to itself", key)
	}
	for !k.holder.c.Stopping() {
		c := k.actors.Get(key)
		if c != nil {
			if err := deliver(c); !errors.Is(err, ErrStopped) {
				return err
			}
		}
		if won, err := k.activate(key, c, deliver); won {
			return err
		}
	}
	return k.holder.c.stoppedError()
}

// An activation makes one actor of a key. It implements maker, keyedMaker and throttle.
type activation[K comparable, M any] struct {
	set *Keyed[K, M]
	key K
	run failureRun
}

func (a *activation[K, M]) make() Actor[M] { return a.set.make(a.key) }

func (a *activation[K, M]) anyKey() any { return a.key }

func (a *activation[K, M]) startDelay() (delay time.Duration) {
	a.run, delay = a.set.backoffs.before(a.key, a.set.member.kind.sys)
	return delay
}

func (a *activation[K, M]) failed(p *process) { a.set.backoffs.after(a.key, a.run, p) }

// activate starts the successor of old, which may be nil, unless someone else has.
// The first message goes in before the first turn, so the actor cannot refuse it by
// failing first, and its empty mailbox cannot block.
func (k *Keyed[K, M]) activate(key K, old *cell[M], deliver func(*cell[M]) error) (won bool, err error) {
	cfg := k.member
	if cfg.name != "" {
		cfg.name = fmt.Sprintf("%s/%v", cfg.name, key)
	}

	k.activating.Lock()
	defer k.activating.Unlock()
	if k.actors.Get(key) != old {
		return false, nil
	}
	c, err := newCell(k.holder.c.familyOf(k.holder.c.Current()), &cfg, &activation[K, M]{set: k, key: key})
	if err != nil {
		return true, err
	}
	defer c.Wake()
	if old != nil {
		c.StartAfter(&old.Process)
	}
	c.OnEnd(func() { k.actors.Delete(key, c) })
	err = deliver(c)
	k.actors.Set(key, c)
	return true, err
}

func (k *Keyed[K, M]) ref() Ref[struct{}] {
	if k == nil {
		return Ref[struct{}]{}
	}
	return k.holder
}

func (k *Keyed[K, M]) target() *supervise.Process { return k.ref().target() }

// Stop refuses new messages, and stops the actors, newest first: see [WithConcurrentStop].
func (k *Keyed[K, M]) Stop() { k.ref().Stop() }

// Kill kills all the actors.
func (k *Keyed[K, M]) Kill() { k.ref().Kill() }

// Done returns a channel that is closed when the set and all its actors have ended.
func (k *Keyed[K, M]) Done() <-chan struct{} { return k.ref().Done() }

// Err is [Ref.Err] for the set, which fails only if one of its actors escalates.
func (k *Keyed[K, M]) Err() error { return k.ref().Err() }

// String returns the set's name, or else its type and its place in spawn order.
func (k *Keyed[K, M]) String() string { return k.ref().String() }
