package actor_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/loop"
)

func noContext() context.Context { return nil }

func errorOf[V any](_ V, err error) error { return err }

type (
	inert           struct{}
	badStart        struct{ inert }
	badStop         struct{ inert }
	badBatch        struct{ inert }
	badChildFailure struct{ inert }
	pointerStart    struct{ inert }
)

func (inert) Receive(*cueContext, cue) error              { return nil }
func (badStart) OnStart(context.Context) error            { return nil }
func (badStop) OnStop(*cueContext)                        {}
func (badBatch) ReceiveBatch(*cueContext, []int) error    { return nil }
func (badChildFailure) OnChildFailure(*cueContext, error) {}
func (*pointerStart) OnStart(*cueContext) error           { return nil }

func spawnZero[A actor.Actor[cue]](p actor.Parent) error {
	return errorOf(actor.Spawn(p, func() (zero A) { return zero }, actor.WithName("a")))
}

func TestBadOptionIsNamedAndMakesNothing(t *testing.T) {
	onStage(t, func(s *stage) {
		build := func() *puppet { return s.instance(puppet{traced: true}) }
		for cause, opt := range map[string]actor.Option{
			"nil Option":          nil,
			"non-empty name":      actor.WithName(""),
			"negative capacity":   actor.WithCapacity(-1),
			"WithLoop":            actor.WithLoop(nil),
			"must come from New":  actor.WithLoop(new(loop.Loop)),
			"unknown strategy 3":  actor.WithStrategy(3),
			"unknown strategy -1": actor.WithStrategy(-1),
			"duration 0s":         actor.WithIdleTimeout(0),
			"negative number -1":  actor.WithConcurrentStop(-1),
			"duration -1s":        actor.WithIdleTimeout(-time.Second),
			"negative Max -1":     actor.WithRestart(actor.RestartPolicy{Max: -1}),
			"negative Within":     actor.WithRestart(actor.RestartPolicy{Within: -1}),
			"negative MinBackoff": actor.WithRestart(actor.RestartPolicy{MinBackoff: -1}),
			"negative MaxBackoff": actor.WithRestart(actor.RestartPolicy{MaxBackoff: -1}),
			"below MinBackoff":    actor.WithRestart(actor.RestartPolicy{MinBackoff: 2, MaxBackoff: 1}),
		} {
			name := actor.WithName("a")
			s.mentions(errorOf(actor.Spawn(s.System, build, name, opt)), cause)
			s.mentions(errorOf(actor.SpawnPool(s.System, 2, actor.Broadcast[cue](), build, name, opt)), cause)
			s.mentions(errorOf(actor.SpawnKeyed(s.System, func(int) *puppet { return build() }, name, opt)), cause)
		}
		s.expect()
		wantEqual(s, "actors", s.Stats().Actors, 0)
		s.spawn("a")
	})
}

func TestBadSpawnIsNamedAndMakesNothing(t *testing.T) {
	onStage(t, func(s *stage) {
		sys, build, each := s.System, func() inert { return inert{} }, actor.Broadcast[cue]()
		for cause, errs := range map[string][]error{
			"constructor, not nil": {
				errorOf(actor.Spawn[cue, inert](sys, nil)),
				errorOf(actor.SpawnPool[cue, inert](sys, 1, each, nil)),
				errorOf(actor.SpawnKeyed[int, cue, inert](sys, nil)),
			},
			"function, not nil":        {errorOf(actor.SpawnFunc[cue](sys, nil))},
			"constructor returned nil": {spawnZero[*puppet](sys), spawnZero[actor.Actor[cue]](sys), spawnZero[actor.Handler[cue]](sys)},
			"parent must be": {
				spawnZero[inert](nil), spawnZero[inert]((*actor.System)(nil)), spawnZero[inert](new(actor.System)),
				spawnZero[inert]((*cueContext)(nil)), spawnZero[inert](new(cueContext)),
			},
			"OnStart has the wrong signature": {
				spawnZero[badStart](sys),
				errorOf(actor.Spawn(sys, func() actor.Actor[cue] { return badStart{} })),
				errorOf(actor.SpawnPool(sys, 1, each, func() badStart { return badStart{} })),
				errorOf(actor.SpawnKeyed(sys, func(int) badStart { return badStart{} })),
			},
			"OnStop has the wrong signature":         {spawnZero[badStop](sys)},
			"ReceiveBatch has the wrong signature":   {spawnZero[badBatch](sys)},
			"OnChildFailure has the wrong signature": {spawnZero[badChildFailure](sys)},
			"OnStart has a pointer receiver":         {spawnZero[pointerStart](sys)},
			"is not positive":                        {errorOf(actor.SpawnPool(sys, 0, each, build)), errorOf(actor.SpawnPool(sys, -1, each, build))},
			"needs RoundRobin": {
				errorOf(actor.SpawnPool(sys, 1, actor.Routing[cue]{}, build)),
				errorOf(actor.SpawnPool(sys, 1, actor.ByKey[cue, int](nil), build)),
			},
		} {
			for _, err := range errs {
				s.mentions(err, cause)
			}
		}
		wantEqual(s, "actors", s.Stats().Actors, 0)
		s.spawn("a")
	})
}

func TestNilArgumentIsNamed(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a")
		var topic actor.Topic[string]
		noFunction := s.Producers(s.Context())
		noFunction.Go(nil)
		for _, err := range []error{
			a.SendWait(noContext(), say("sent")),
			askErr(noContext(), a, answer(1)),
			errorOf(actor.Ask[cue, int](s.Context(), a, nil)),
			actor.Forward((*cueContext)(nil), a, say("sent")),
			errorOf(actor.Lookup[cue](nil, "a")),
			actor.Forward(new(cueContext), a, say("sent")),
			errorOf(actor.Lookup[cue](new(actor.System), "a")),
			actor.Subscribe(nil, a, say),
			actor.SubscribeLatest(&topic, a, nil),
			s.Producers(noContext()).Wait(),
			noFunction.Wait(),
			s.Shutdown(noContext()),
		} {
			s.mentions(err, "nil")
		}
		s.expect()
		s.expectAlive(a)
		wantEqual(s, "subscribers", topic.Len(), 0)
	}, nil, actor.WithPool(nil), actor.WithLogger(nil))
}

func TestBadArgumentToAContextFailsTheActorOrItsSpawn(t *testing.T) {
	for cause, misuse := range map[string]func(*cueContext){
		"Every: period 0s":       func(c *cueContext) { c.Every(0, say("tick")).Stop() },
		"Every: period -1ns":     func(c *cueContext) { c.Every(-1, say("tick")) },
		"AfterIdle: duration 0s": func(c *cueContext) { c.AfterIdle(0, say("tick")) },
		"Go needs a function":    func(c *cueContext) { c.Go(nil) },
		"Watch needs an actor":   func(c *cueContext) { c.Watch(nil, sayEnded) },
		"wrap function, not nil": func(c *cueContext) { c.Watch(c.Self(), nil) },
		"Unwatch needs an actor": func(c *cueContext) { c.Unwatch(nil) },
	} {
		onStage(t, func(s *stage) {
			s.in(s.spawn("a"), misuse)
			s.mentions(s.expectFailures("a restart")[0].Err, cause)
			_, err := s.tryCast(s.System, puppet{name: "b", traced: true, start: func(c *cueContext) error { misuse(c); return nil }})
			s.mentions(err, cause)
			s.pass(time.Minute)
			s.expect("b start", "b stop")
		})
	}
}

func TestZeroValuesActAsAStoppedActor(t *testing.T) {
	onStage(t, func(s *stage) {
		var (
			ref   cueRef
			topic actor.Topic[string]
		)
		errs := []error{
			ref.SendAll(cue{}), ref.SendAll(), ref.SendWait(s.Context(), cue{}), askErr(s.Context(), ref, answer(1)),
			actor.Subscribe(&topic, ref, say), actor.SubscribeLatest(&topic, ref, say),
			new(actor.Signal).Raise(), new(actor.State[cue]).Set(cue{}), new(actor.Counter).Add(1),
			(*actor.Signal)(nil).Raise(), (*actor.State[cue])(nil).Set(cue{}), (*actor.Counter)(nil).Add(1),
		}
		for _, deliver := range deliveries(ref, cue{}) {
			errs = append(errs, deliver())
		}
		everyone := []actor.AnyRef{ref}
		for _, set := range []*actor.Keyed[string, cue]{nil, {}} {
			errs = append(errs, set.Send("a", cue{}), set.SendWait(s.Context(), "a", cue{}), askKeyErr(s.Context(), set, "a", answer(1)))
			_, active := set.Active("a")
			wantEqual(s, "active", active, false)
			wantEqual(s, "Len", set.Len(), 0)
			everyone = append(everyone, set)
		}
		for _, err := range errs {
			s.is(err, actor.ErrStopped)
		}
		w := s.spawn("w")
		for _, who := range everyone {
			who.Stop()
			who.Kill()
			s.expectEnded(who, nil)
			wantEqual(s, "String", who.String(), "<no actor>")
			s.in(w, func(c *cueContext) { c.Watch(who, sayEnded) })
			s.expect("w:ended <nil>")
		}
		new(actor.Timer).Stop()
		(*actor.Timer)(nil).Stop()
	})
}

func panicOf(f func()) (err error) {
	defer func() { err, _ = recover().(error) }()
	f()
	return nil
}

func TestUnhashableKeyIsNamedAndLeavesNothingBehind(t *testing.T) {
	type nested struct{ parts [1]any }
	t.Run("interface", func(t *testing.T) { tryUnhashableKey[any](t, []int{1}, 1) })
	t.Run("nested", func(t *testing.T) { tryUnhashableKey(t, nested{[1]any{func() {}}}, nested{}) })
}

func tryUnhashableKey[K comparable](t *testing.T, bad, good K) {
	onStage(t, func(s *stage) {
		set, err := actor.SpawnKeyed(s.System, func(K) *puppet { return s.instance(puppet{}) })
		s.ok(err)
		asker := s.spawn("asker")
		for range 2 { // the set is empty, and then not
			s.in(asker, func(c *cueContext) {
				for _, err := range []error{
					set.Send(bad, cue{}), set.SendWait(c, bad, cue{}), panicOf(func() { set.Active(bad) }),
					errorOf(actor.AskKey(c, set, bad, answer(1).request)),
					errorOf(actor.CallKey(c, set, bad, func(context.Context, *puppet) (int, error) { return 0, nil })),
				} {
					s.mentions(err, "actor: a key of type", "unhashable")
				}
				wantEqual(s, "the asker's status", s.Snapshot().Tree[set.Len()+1].Status, actor.StatusBusy)
				s.ok(errorOf(actor.AskKey(c, set, good, answer(1).request)))
			})
		}
		wantEqual(s, "keys", set.Len(), 1)

		key := bad
		pool, _ := spawnPool(s, 2, actor.ByKey(func(cue) K { return key }))
		s.mentions(askErr(s.Context(), pool, answer(1)), "actor: ByKey: a key of type", "unhashable")
		s.sendUrgent(pool, "urgent")
		s.expectDead(nil, "", "urgent")
		for _, failure := range s.expectFailures("pool resume", "pool resume") {
			s.mentions(failure.Err, "actor: ByKey: a key of type")
		}
		key = good
		s.ok(askErr(s.Context(), pool, answer(1)))
	})
}

func TestZeroLoopIsNotTakenForAClosedOne(t *testing.T) {
	onStage(t, func(s *stage) {
		_, err := s.tryCast(s.System, puppet{name: "a"}, actor.WithLoop(new(loop.Loop)))
		wantEqual(s, "ErrStopped", errors.Is(err, actor.ErrStopped), false)
	})
}
