package actor_test

import (
	"testing"

	"github.com/cubby-go/cubby/actor"
)

// killWithBacklog has a killed while the messages "1" and "2" wait.
func killWithBacklog(s *stage, a cueRef) {
	release := s.hold(a)
	s.send(a, say("1"), say("2"))
	a.Kill()
	release()
	s.expectEnded(a, actor.ErrKilled)
}

func TestAcceptedSlotWritesBecomeDeadLetters(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a")
		state, counter, signal := a.State(), a.Counter(sayCount), a.Signal(say("signal"))
		release := s.hold(a)
		for _, text := range []string{"old", "new"} {
			s.ok(signal.Raise())
			s.ok(state.Set(say(text)))
			s.ok(counter.Add(21))
		}
		s.send(a, say("message"))
		a.Kill()
		s.is(a.Send(say("refused")), actor.ErrStopped)
		s.is(state.Set(say("refused")), actor.ErrStopped)
		s.is(counter.Add(1), actor.ErrStopped)
		s.is(signal.Raise(), actor.ErrStopped)
		release()
		s.expectDead(actor.ErrKilled, "new", "42", "message", "signal")
		wantEqual(s, "count", s.Stats().DeadLetters, 4)
		s.expectLogged()
	})
}

func TestDeadLettersPrecedeDone(t *testing.T) {
	s := offStage(t)
	a := s.spawn("a", neverRestart())
	s.ok(a.SendAll(append([]cue{failWith(errScripted)}, make([]cue, 5000)...)...))
	<-a.Done()
	letters := s.dead.take()
	wantEqual(s, "dead letters", len(letters), 5000)
	wantEqual(s, "To", letters[0].To, actor.AnyRef(a))
	s.is(letters[0].Reason, actor.ErrStopped, errScripted)
}

func TestCrashingDeadLetterHookIsContained(t *testing.T) {
	for _, crash := range crashes() {
		var seen record[string]
		onStage(t, func(s *stage) {
			killWithBacklog(s, s.spawn("a"))
			s.sameList("dead letters", seen.take(), []string{"1", "2"})
			s.expectLogged("level=ERROR", "panic")
		}, actor.WithDeadLetters(func(d actor.DeadLetter) { seen.add(d.Message.(cue).text); crash() }))
	}
}

func TestDeadLetterHookThatResendsDoesNotRecurse(t *testing.T) {
	var results record[error]
	onStage(t, func(s *stage) {
		killWithBacklog(s, s.spawn("a"))
		errs := results.take()
		wantEqual(s, "calls", len(errs), 2)
		for _, err := range errs {
			s.is(err, actor.ErrStopped)
		}
	}, actor.WithDeadLetters(func(d actor.DeadLetter) { results.add(d.To.(cueRef).Send(d.Message.(cue))) }))
}

func TestDeadLettersWithoutAHookAreSummedUpInTheLog(t *testing.T) {
	onStage(t, func(s *stage) {
		killWithBacklog(s, s.spawn("a"))
		s.expectLogged("level=WARN", "actor=a count=2")
	}, actor.WithDeadLetters(nil))
}
