package actor_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
)

// A batchPuppet journals each batch that has text, and then performs its cues.
type batchPuppet struct{ s *stage }

func (b batchPuppet) Receive(*cueContext, cue) error {
	b.s.Error("Receive was called")
	return nil
}

func (b batchPuppet) ReceiveBatch(c *cueContext, cues []cue) error {
	var texts []string
	for _, q := range cues {
		if q.text != "" {
			texts = append(texts, q.text)
		}
	}
	if texts != nil {
		b.s.journal.add(fmt.Sprint(texts))
	}
	for _, q := range cues {
		if q.do != nil {
			if err := q.do(c); err != nil {
				return err
			}
		}
	}
	return nil
}

func spawnBatcher(s *stage, opts ...actor.Option) cueRef {
	a, err := actor.Spawn(s.System, func() batchPuppet { return batchPuppet{s} }, append(opts, actor.WithName("a"), restartAtOnce())...)
	s.ok(err)
	return a
}

func TestBatchHoldsWhatWaitsInTheUsualOrder(t *testing.T) {
	onStage(t, func(s *stage) {
		a := spawnBatcher(s)
		s.send(a, stashing(say("stashed")))
		gate, release := s.gate()
		s.send(a, perform(func(c *cueContext) { <-gate; c.Unstash() }))
		s.expect()
		s.ok(a.State().Set(say("state")))
		s.send(a, say("1"), say("2"))
		asked := s.asking(a, answer(1))
		s.ok(a.Signal(say("signal")).Raise())
		release()
		s.expect("[stashed state 1 2 signal]")
		s.ok(s.result(asked))
	})
}

func TestFailureInTheMiddleOfABacklogLosesOnlyThatMessage(t *testing.T) {
	scenes(t, mishaps(), func(s *stage, mishap func() error) {
		var (
			cues []cue
			want []string
		)
		for i := range int64(300) {
			q := sayCount(i)
			if i%50 == 7 {
				q.do = func(*cueContext) error { return mishap() }
			}
			cues, want = append(cues, q), append(want, "a:"+q.text)
		}
		s.ok(s.spawn("a", restartAtOnce()).SendAll(cues...))
		s.expect(want...)
	})
}

func TestFailedBatchCountsAsHandledAndFailsItsOpenAsks(t *testing.T) {
	scenes(t, mishaps(), func(s *stage, mishap func() error) {
		a := spawnBatcher(s)
		release := s.hold(a)
		answered := s.asking(a, answer(1))
		s.send(a, say("1"), cue{do: func(*cueContext) error { return mishap() }}, say("2"))
		unanswered := s.asking(a, answer(1))
		release()
		s.ok(s.result(answered))
		s.isMishap(s.result(unanswered))
		s.send(a, say("3"))
		s.expect("[1 2]", "[3]")
	})
}

func TestAskInABatchIsOwedUntilTheEnd(t *testing.T) {
	onStage(t, func(s *stage) {
		a := spawnBatcher(s)
		asked := s.asking(a, neverAnswer)
		s.send(a, cue{})
		s.expectBlocked(asked)
		a.Stop()
		s.is(s.result(asked), actor.ErrStopped)
	})
}

func TestBatchCanWithdrawADueTimer(t *testing.T) {
	onStage(t, func(s *stage) {
		a := spawnBatcher(s)
		var timer *actor.Timer
		s.in(a, func(c *cueContext) {
			timer = c.After(time.Second, say("withdrawn"))
			c.After(time.Second, say("kept"))
		})
		release := s.hold(a)
		s.send(a, perform(func(*cueContext) { timer.Stop() }))
		s.pass(time.Second)
		release()
		s.expect("[kept]")
	})
}

func TestWrapThatCrashesWhileABatchIsGatheredLosesNoneOfIt(t *testing.T) {
	scenes(t, crashes(), func(s *stage, crash func()) {
		a := spawnBatcher(s)
		asked := s.asking(a, func(c *cueContext, r actor.Reply[int]) error {
			s.ok(c.Stash(say("1")))
			s.ok(c.Stash(answer(1).request(r)))
			c.Unstash()
			s.ok(a.Counter(func(int64) cue { crash(); return cue{} }).Add(1))
			r.Send(1)
			return a.Send(say("2"))
		})
		s.ok(s.result(asked))
		s.expect("[1 2]")
		s.expectFailures("a restart")
	})
}

type batchSizes[M any] struct{ sizes *[]int }

func (batchSizes[M]) Receive(*actor.Context[M], M) error { return nil }

func (b batchSizes[M]) ReceiveBatch(_ *actor.Context[M], msgs []M) error {
	*b.sizes = append(*b.sizes, len(msgs))
	return nil
}

// largestBatch sends n messages at once, and checks that all arrive.
func largestBatch[M any](s *stage, n int) (largest int) {
	var sizes []int
	a, err := actor.Spawn(s.System, func() batchSizes[M] { return batchSizes[M]{&sizes} }, actor.WithCapacity(n))
	s.ok(err)
	for range 2 {
		s.ok(a.SendAll(make([]M, n)...))
		s.expect()
	}
	total := 0
	for _, size := range sizes {
		total, largest = total+size, max(largest, size)
	}
	wantEqual(s, "messages", total, 2*n)
	return largest
}

func TestBatchesAreBoundedAndSmallerForBigMessages(t *testing.T) {
	onStage(t, func(s *stage) {
		empty, small, big := largestBatch[struct{}](s, 5000), largestBatch[int](s, 5000), largestBatch[[1 << 14]byte](s, 100)
		if empty == 5000 || small == 5000 || big >= 100 || big < 2 || big >= small {
			s.Errorf("the largest batches hold %d, %d and %d messages", empty, small, big)
		}
	})
}
