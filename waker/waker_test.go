package waker

import (
	"context"
	"errors"
	"math"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// A spy counts the calls to a real parker.
type spy struct {
	parker
	sleeps, rouses atomic.Int32
}

func spyOn(w *Waker) *spy {
	s := &spy{parker: w.parker}
	w.parker = s
	return s
}

func (s *spy) sleep(ctx context.Context, w *Waker) {
	s.sleeps.Add(1)
	s.parker.sleep(ctx, w)
}

func (s *spy) rouse(w *Waker) {
	s.rouses.Add(1)
	s.parker.rouse(w)
}

// awaitSleep returns once the waiter has begun its nth sleep, and fails the test
// if its Wait returns instead.
func (s *spy) awaitSleep(t *testing.T, n int32, result <-chan error) {
	t.Helper()
	for s.sleeps.Load() < n {
		select {
		case err := <-result:
			t.Fatalf("Wait returned %v although the count has not moved", err)
		default:
			runtime.Gosched()
		}
	}
}

func goWait(ctx context.Context, w *Waker) <-chan error {
	seen, result := w.Count(), make(chan error, 1)
	go func() { result <- w.Wait(ctx, seen) }()
	return result
}

func wantResult(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("Wait returned %v, want %v", got, want)
	}
}

func TestWakeBeforeWaitIsKeptAndParksNobody(t *testing.T) {
	eachBackEnd(t, func(t *testing.T, w *Waker) {
		s, seen := spyOn(w), w.Count()
		w.Wake()
		w.Wake()
		wantResult(t, w.Wait(t.Context(), seen), nil)
		if w.Count() != seen+2 || s.sleeps.Load() != 0 || s.rouses.Load() != 0 {
			t.Errorf("count %d, %d sleeps, %d rouses; want 2, 0, 0", w.Count(), s.sleeps.Load(), s.rouses.Load())
		}
	})
}

func TestManyWakesRouseASleeperOnce(t *testing.T) {
	eachBackEnd(t, func(t *testing.T, w *Waker) {
		s, result := spyOn(w), goWait(context.Background(), w)
		s.awaitSleep(t, 1, result)
		runtime.GC() // would hang if the sleeper kept its processor from the collector
		for range 100 {
			w.Wake()
		}
		wantResult(t, <-result, nil)
		if n := s.rouses.Load(); n > 1 {
			t.Errorf("%d rouses for one sleep", n)
		}
	})
}

func TestCounterWrapsAround(t *testing.T) {
	eachBackEnd(t, func(t *testing.T, w *Waker) {
		s := spyOn(w)
		for _, start := range []uint32{math.MaxInt32, math.MaxUint32 - 1, math.MaxUint32, 0} {
			w.count.Store(start)
			next := s.sleeps.Load() + 1
			result := goWait(t.Context(), w)
			s.awaitSleep(t, next, result)
			w.Wake()
			wantResult(t, <-result, nil)
			if w.Count() != start+1 {
				t.Errorf("count after %d is %d", start, w.Count())
			}
		}
	})
}

func TestSpuriousWakeUpsDoNotEndAWait(t *testing.T) {
	causes := map[string]func(*Waker){
		"the sleep returns early":  func(w *Waker) { w.parker.rouse(w) },
		"a late unpark comes next": (*Waker).unpark,
	}
	for name, disturb := range causes {
		t.Run(name, func(t *testing.T) {
			eachBackEnd(t, func(t *testing.T, w *Waker) {
				s, result := spyOn(w), goWait(t.Context(), w)
				// Repeated, since a thread that has yet to sleep misses a bare rouse.
				for s.sleeps.Load() < 5 && len(result) == 0 {
					disturb(w)
					runtime.Gosched()
				}
				s.awaitSleep(t, 5, result)
				w.Wake()
				wantResult(t, <-result, nil)
			})
		})
	}
}

func TestCancellationEndsAWaitAndLeavesTheWakerUsable(t *testing.T) {
	eachBackEnd(t, func(t *testing.T, w *Waker) {
		ctx, cancel := context.WithCancel(t.Context())
		s, result := spyOn(w), goWait(ctx, w)
		s.awaitSleep(t, 1, result)
		cancel()
		wantResult(t, <-result, context.Canceled)
		wantResult(t, w.Wait(ctx, 0), context.Canceled)
		if w.Count() != 0 {
			t.Errorf("cancellation moved the count to %d", w.Count())
		}

		result = goWait(t.Context(), w)
		s.awaitSleep(t, 2, result)
		w.Wake()
		wantResult(t, <-result, nil)
	})
}

func TestCancellationRacingTheParkIsNotLost(t *testing.T) {
	eachBackEnd(t, func(t *testing.T, w *Waker) {
		for range 1000 {
			ctx, cancel := context.WithCancel(t.Context())
			go cancel()
			wantResult(t, w.Wait(ctx, 0), context.Canceled)
		}
	})
}

func TestDeadlineEndsAWait(t *testing.T) {
	eachBackEnd(t, func(t *testing.T, w *Waker) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		wantResult(t, w.Wait(ctx, 0), context.DeadlineExceeded)
	})
}

// A lateContext has a producer act just as Wait consults it.
type lateContext struct {
	context.Context
	beforeErr func()
}

func (c lateContext) Err() error {
	c.beforeErr()
	return c.Context.Err()
}

func TestWakeThatPrecedesCancellationWins(t *testing.T) {
	eachBackEnd(t, func(t *testing.T, w *Waker) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		wantResult(t, w.Wait(lateContext{ctx, func() { w.Wake(); cancel() }}, 0), nil)
		wantResult(t, w.Wait(ctx, 0), nil)
	})
}

func TestWakeJustBeforeTheParkIsNotLost(t *testing.T) {
	eachBackEnd(t, func(t *testing.T, w *Waker) {
		wantResult(t, w.Wait(lateContext{context.Background(), w.Wake}, 0), nil)
	})
}

// Each side has only the other's one Wake to go on, and ball is plain memory.
func TestPingPongLosesNoWakeUpAndPublishesWrites(t *testing.T) {
	eachBackEnd(t, func(t *testing.T, ping *Waker) {
		const rounds = 2000
		pong, ball := NewThread(), uint32(0)
		var partner sync.WaitGroup
		partner.Go(func() {
			for i := range uint32(rounds) {
				_ = pong.Wait(context.Background(), i)
				ball++
				ping.Wake()
			}
		})
		for i := range uint32(rounds) {
			ball++
			pong.Wake()
			wantResult(t, ping.Wait(t.Context(), i), nil)
		}
		if partner.Wait(); ball != 2*rounds {
			t.Errorf("the ball was hit %d times, want %d", ball, 2*rounds)
		}
	})
}

func TestConsumerSeesTheWorkOfManyProducers(t *testing.T) {
	eachBackEnd(t, func(t *testing.T, w *Waker) {
		const producers, each = 8, 2000
		var work atomic.Int32
		var all sync.WaitGroup
		for range producers {
			all.Go(func() {
				for range each {
					work.Add(1)
					w.Wake()
				}
			})
		}
		for seen := w.Count(); work.Load() < producers*each; seen = w.Count() {
			wantResult(t, w.Wait(t.Context(), seen), nil)
		}
		if all.Wait(); w.Count() != producers*each {
			t.Errorf("count %d, want %d", w.Count(), producers*each)
		}
	})
}

func TestGoroutineWaitLetsVirtualTimePass(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, start := New(), time.Now()
		time.AfterFunc(time.Hour, w.Wake)
		wantResult(t, w.Wait(context.Background(), 0), nil)
		if waited := time.Since(start); waited != time.Hour {
			t.Errorf("waited %v, want an hour", waited)
		}
	})
}

// NewThread falls back silently, which would let the tests above pass without it.
func TestNewThreadParksThreadsWhereTheSystemCan(t *testing.T) {
	_, fellBack := NewThread().parker.(goroutineParker)
	if can := runtime.GOOS == "linux" || runtime.GOOS == "windows"; fellBack == can {
		t.Errorf("on %s, NewThread parks goroutines: %v", runtime.GOOS, fellBack)
	}
}
