package actor_test

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/actor"
)

func (s *stage) histories() []actor.FailureHistory {
	synctest.Wait()
	return s.Snapshot().Histories
}

// expectHistory takes the counts of failures, restarts and ends, and the texts of the last end and failure.
func (s *stage) expectHistory(name, want string) {
	s.Helper()
	got := "none"
	for _, h := range s.histories() {
		if h.Name == name {
			got = fmt.Sprintf("%d %d %d %v, %v", h.Failures, h.Restarts, h.Ends, h.LastEnd.Err, h.Last.Err)
		}
	}
	wantEqual(s, "history of "+name, got, want)
}

func failSaying(text string) cue { return failWith(errors.New(text)) }
func restartTwice() actor.Option { return actor.WithRestart(actor.RestartPolicy{Max: 2}) }

func TestAHistoryOutlastsItsActorsAndOtherFailures(t *testing.T) {
	onStage(t, func(s *stage) {
		s.stopRecording()
		a := s.spawn("a", restartTwice())
		s.send(a, failSaying("one"), failSaying("two"))
		wantEqual(s, "failures while alive", s.info("a").Failures, 2)
		s.expectHistory("a", "none")
		s.send(a, failSaying("three"))
		noisy := s.spawn("noisy", always(actor.Resume))
		s.send(noisy, slices.Repeat([]cue{failSaying("noise")}, 1000)...)
		noisy.Stop()
		s.expectHistory("a", "3 2 1 three, three")
		s.expectHistory("noisy", "none")

		s.send(s.spawn("a", always(actor.Escalate)), failSaying("four"))
		s.expectHistory("a", "4 2 2 four, four")
		if h := s.histories()[0]; h.Type != puppetType || h.LastEnd.ID != 3 || h.LastEnd.Directive != actor.Escalate || !h.LastEnd.Time.Equal(time.Now()) {
			s.Errorf("got %+v", h)
		}
	})
}

func TestAPanicInOnStopDoesNotHideTheEnd(t *testing.T) {
	onStage(t, func(s *stage) {
		s.send(s.cast(puppet{name: "a", stop: func(*cueContext, error) { panic("afterwards") }}, neverRestart()), failSaying("cause"))
		h := s.histories()[0]
		s.mentions(h.LastEnd.Err, "cause")
		s.mentions(h.Last.Err, "panic: afterwards")
		wantEqual(s, "failures", h.Failures, 2)
	})
}

func TestAKeysHistoryGoesOnThroughItsActors(t *testing.T) {
	onStage(t, func(s *stage) {
		s.stopRecording()
		set := spawnKeyed(s, puppet{}, restartTwice(), actor.WithIdleTimeout(time.Second))
		life := func(cues ...cue) {
			for _, q := range cues {
				s.ok(set.Send("k", q))
			}
			s.pass(time.Minute)
		}
		life(cue{})
		s.expectHistory("set/k", "none")
		life(failSaying("a"))
		life(failSaying("b"))
		s.expectHistory("set/k", "2 2 0 <nil>, b")
		life(failSaying("c"), failSaying("d"), failSaying("e"))
		life(cue{})
		life(failSaying("f"))
		s.expectHistory("set/k", "6 5 1 e, f")
	})
}

func TestAKeyThatCannotStartIsNamedEvenIfItsSetIsNot(t *testing.T) {
	onStage(t, func(s *stage) {
		s.stopRecording()
		set, err := actor.SpawnKeyed(s.System, func(any) *puppet { return s.instance(failingStart(new(atomic.Int64))) })
		s.ok(err)
		pointer := &struct{ changing int }{}
		for range 5 {
			s.ok(errors.Join(set.Send("ann", cue{}), set.Send(pointer, cue{})))
			pointer.changing++
			s.pass(time.Minute)
		}
		s.expectHistory("keyed#1/ann", "5 0 5 scripted failure, scripted failure")
		s.expectHistory(fmt.Sprintf("keyed#1/%p", pointer), "5 0 5 scripted failure, scripted failure")
	})
}

// word returns a text for each number, with no digit in it.
func word(n int) string {
	return strings.Map(func(r rune) rune { return r - '0' + 'a' }, fmt.Sprint(n))
}

func TestAFloodOfEndsDisplacesOnlyItsOwn(t *testing.T) {
	type flood func(s *stage, set *actor.Keyed[string, cue], i int)
	scenes(t, map[string]flood{
		"keys": func(s *stage, set *actor.Keyed[string, cue], i int) {
			s.ok(set.Send(word(i), failSaying(fmt.Sprint("no row ", i))))
		},
		"numbered keys with the same cause": func(s *stage, set *actor.Keyed[string, cue], i int) {
			s.ok(set.Send(fmt.Sprint(i), failSaying("rare")))
		},
		"unnamed actors with causes of their own": func(s *stage, _ *actor.Keyed[string, cue], i int) {
			s.send(s.spawnUnnamed(s.System, neverRestart()), failSaying(word(i)))
		},
		"named actors": func(s *stage, _ *actor.Keyed[string, cue], i int) {
			s.send(s.spawn("conn-"+word(i), neverRestart()), failSaying("reset"))
		},
	}, func(s *stage, flood flood) {
		s.stopRecording()
		set := spawnKeyed(s, puppet{}, neverRestart())
		s.send(s.spawn("billing", neverRestart()), failSaying("worst"))
		s.ok(set.Send("vip", failSaying("rare")))
		for i := range 3000 {
			synctest.Wait()
			flood(s, set, i)
		}
		s.expectHistory("billing", "1 0 1 worst, worst")
		s.expectHistory("set/vip", "1 0 1 rare, rare")
		all := s.histories()
		if len(all) < 500 || len(all) > 700 || all[0].LastEnd.ID != 3003 {
			s.Errorf("%d are kept, and the first is %+v", len(all), all[0])
		}
		if !slices.ContainsFunc(all[:4], func(h actor.FailureHistory) bool { return h.Name == "billing" }) {
			s.Errorf("the flood comes first: %+v", all[:4])
		}
	})
}

func TestAKeyThatFailsOftenOutlastsThoseThatFailOnce(t *testing.T) {
	onStage(t, func(s *stage) {
		s.stopRecording()
		set := spawnKeyed(s, puppet{}, neverRestart())
		for i := range 2000 {
			s.ok(set.Send(word(max(i, 9)), failSaying("down")))
			synctest.Wait()
		}
		s.expectHistory("set/"+word(9), "10 0 10 down, down")
	})
}

func TestKeysThatRecoverDisplaceNoEnd(t *testing.T) {
	onStage(t, func(s *stage) {
		s.stopRecording()
		set := spawnKeyed(s, puppet{}, restartTwice(), actor.WithIdleTimeout(time.Second))
		for i := range 2500 {
			for range map[bool]int{true: 3, false: 1}[i < 500] {
				s.ok(set.Send(fmt.Sprint(i), failSaying("down")))
			}
			s.pass(time.Minute)
		}
		all := s.histories()
		wantEqual(s, "histories with an end", slices.IndexFunc(all, func(h actor.FailureHistory) bool { return h.Ends == 0 }), 500)
		wantEqual(s, "the first of the others", all[500].Name, "set/2499")
	})
}

func TestNoSnapshotMissesAnActorThatEndsByFailure(t *testing.T) {
	s := offStage(t)
	for i := range 100 {
		name := fmt.Sprint(i)
		s.send(s.spawn(name, neverRestart()), failSaying("down"))
		for alive := true; alive; runtime.Gosched() {
			snap := s.Snapshot()
			alive = len(snap.Tree) > 0
			if !alive && len(snap.Histories) != i+1 {
				t.Fatalf("%s is in neither list", name)
			}
		}
	}
}
