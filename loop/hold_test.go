package loop_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/loop"
)

func goRunUntilIdle(t *testing.T, l *loop.Loop) <-chan error {
	result := make(chan error, 1)
	go func() { result <- l.RunUntilIdle(t.Context()) }()
	return result
}

func TestRunUntilIdleFollowsEveryKindOfWorkAndCanRunAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, left := loop.New(), 0
		task := backlog(t, l, &left, nothing) // stays attached
		for range 2 {
			d := newDiary(t)
			wantIs(t, "RunUntilIdle with nothing to do", l.RunUntilIdle(t.Context()), nil)
			last := func() { d.note("result")(); left = 1000; l.Ready(task) }
			post(t, l, func() {
				l.After(time.Second, func() {
					release := l.Hold()
					time.AfterFunc(time.Second, func() { post(t, l, last); release() })
				})
			})
			wantIs(t, "RunUntilIdle", l.RunUntilIdle(t.Context()), nil)
			d.note("idle")()
			d.says("result@2s idle@2s")
			want(t, "the runner's backlog", left, 0)
		}
	})
}

func TestHoldsAddUpAndEachIsReleasedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, edges := withEdges()
		first, second := l.Hold(), l.Hold()
		result := goRunUntilIdle(t, l)
		first()
		first()
		pass(time.Hour)
		want(t, "returned while held", len(result), 0)
		second()
		wantIs(t, "RunUntilIdle", <-result, nil)
		want(t, "edges", edges.Load(), 0)
	})
}

func TestStoppingTheLastTimerFromOutsideEndsRunUntilIdleAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, start := loop.New(), time.Now()
		time.AfterFunc(time.Second, l.After(time.Hour, nothing).Stop)
		wantIs(t, "RunUntilIdle", l.RunUntilIdle(t.Context()), nil)
		want(t, "time taken", time.Since(start), time.Second)
	})
}

func TestRunOutlastsTheLastHoldAndTimer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := loop.New()
		l.After(time.Second, l.Hold())
		result := goRun(t.Context(), l)
		pass(time.Hour)
		want(t, "returned", len(result), 0)
		l.Hold()
		_ = l.Close()
		wantIs(t, "Run", <-result, nil)
	})
}

func TestRunUntilIdleEndsWithItsContextAndKeepsTheTimers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, d := loop.New(), newDiary(t)
		l.After(time.Minute, d.note("a"))
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		wantIs(t, "RunUntilIdle", l.RunUntilIdle(ctx), context.DeadlineExceeded)
		wantIs(t, "the next RunUntilIdle", l.RunUntilIdle(t.Context()), nil)
		d.says("a@1m0s")
	})
}

func TestRunUntilIdleOnAClosedLoopIsRun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, start := loop.New(), time.Now()
		task := runner(func(int) (int, bool) { return 1, false })
		wantIs(t, "Attach", l.Attach(task, func() { time.AfterFunc(time.Second, func() { l.Detach(task) }) }), nil)
		l.After(time.Hour, nothing)
		result := goRunUntilIdle(t, l)
		synctest.Wait()
		_ = l.Close()
		wantIs(t, "RunUntilIdle", <-result, nil)
		want(t, "time until the runner had gone", time.Since(start), time.Second)
		release := l.Hold()
		wantIs(t, "RunUntilIdle with a hold", l.RunUntilIdle(t.Context()), nil)
		release()
	})
}

func TestDrivingFromInsideATimerDoesNothing(t *testing.T) {
	l, ran := loop.New(), false
	l.After(0, func() {
		wantIs(t, "nested RunUntilIdle", l.RunUntilIdle(t.Context()), loop.ErrBusy)
		want(t, "nested Poll", l.Poll(), 0)
		want(t, "the next timer ran", ran, false)
	})
	l.After(0, func() { ran = true })
	wantIs(t, "RunUntilIdle", l.RunUntilIdle(t.Context()), nil)
	want(t, "ran", ran, true)
}

func TestRunUntilIdleMissesNothingThatPrecedesTheLastRelease(t *testing.T) {
	eachParker(t, func(t *testing.T, l *loop.Loop) {
		for round := range 1000 {
			ran := 0
			for i := range 2 {
				release := l.Hold()
				go func() {
					defer release()
					if f := func() { ran++ }; round>>i&1 == 0 {
						post(t, l, f)
					} else {
						l.After(0, f)
					}
				}()
			}
			if err := l.RunUntilIdle(t.Context()); err != nil || ran != 2 {
				t.Fatalf("round %d: RunUntilIdle = %v after %d of 2 functions", round, err, ran)
			}
		}
	})
}
