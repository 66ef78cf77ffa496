package loop_test

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/loop"
)

func goRun(ctx context.Context, l *loop.Loop) <-chan error {
	result := make(chan error, 1)
	go func() { result <- l.Run(ctx) }()
	return result
}

func TestRunServesEachLonePostUntilItsContextEnds(t *testing.T) {
	eachParker(t, func(t *testing.T, l *loop.Loop) {
		ctx, cancel := context.WithCancel(t.Context())
		result, ran := goRun(ctx, l), make(chan struct{}, 1)
		for range 2000 {
			post(t, l, func() { ran <- struct{}{} })
			<-ran
		}
		wantIs(t, "second Run", l.Run(ctx), loop.ErrBusy)
		cancel()
		wantIs(t, "Run", <-result, context.Canceled)
	})
}

func TestCancelledRunLeavesTheRestToTheNextDriver(t *testing.T) {
	l, edges := withEdges()
	ctx, cancel := context.WithCancel(t.Context())
	post(t, l, cancel, nothing, nothing)
	for range 2 {
		wantIs(t, "Run", l.Run(ctx), context.Canceled)
	}
	want(t, "edges", edges.Load(), 2)
	want(t, "Poll", l.Poll(), 2)
}

func TestBusyTaskStarvesNoPost(t *testing.T) {
	l, left := loop.New(), math.MaxInt
	ctx, cancel := context.WithCancel(t.Context())
	backlog(t, l, &left, sync.OnceFunc(func() { post(t, l, cancel) }))
	wantIs(t, "Run", l.Run(ctx), context.Canceled)
}

func TestIdleRunLetsVirtualTimePass(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, start := loop.New(), time.Now()
		time.AfterFunc(time.Hour, func() { _ = l.Close() })
		wantIs(t, "Run", l.Run(t.Context()), nil)
		want(t, "time taken", time.Since(start), time.Hour)
	})
}

func TestCloseRefusesPostsAndLeavesAcceptedWorkToTheDriver(t *testing.T) {
	l, ran := loop.New(), 0
	post(t, l, func() { ran++ }, func() {
		ran++
		wantIs(t, "Post from the last work", l.Post(nothing), loop.ErrClosed)
	})
	wantIs(t, "Close", errors.Join(l.Close(), l.Close()), nil)
	wantIs(t, "Post", l.Post(nothing), loop.ErrClosed)
	want(t, "ran in Close", ran, 0)
	want(t, "PollN", l.PollN(1), 1)
	wantIs(t, "Run", errors.Join(l.Run(t.Context()), l.Run(t.Context())), nil)
	want(t, "ran", ran, 2)
}

func TestRunOutlastsCloseUntilTheLastTaskDetaches(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, stops, turns := loop.New(), 0, 0
		task := runner(func(int) (int, bool) { turns++; return 1, false })
		wantIs(t, "Attach", l.Attach(task, func() { stops++ }), nil)
		result := goRun(t.Context(), l)
		post(t, l, func() { _, _ = l.Close(), l.Close() })
		synctest.Wait()
		wantIs(t, "Attach after Close", l.Attach(runner(task.Turn), nothing), loop.ErrClosed)
		l.Detach(runner(task.Turn))
		l.Detach(turnFunc(task.Turn))
		l.Ready(task)
		synctest.Wait()
		want(t, "stops, turns and results", [3]int{stops, turns, len(result)}, [3]int{1, 1, 0})
		l.Detach(task)
		l.Detach(task)
		wantIs(t, "Run", <-result, nil)
	})
}

func TestBadArgumentsAreRefusedAndHoldUpNoClose(t *testing.T) {
	l, left := loop.New(loop.WithWake(nil), loop.WithDescriptor(nil), loop.WithLogger(nil)), 0
	attached := backlog(t, l, &left, nothing)
	for name, err := range map[string]error{
		"nil function":   l.Post(nil),
		"nil Runner":     l.Attach(nil, nothing),
		"not comparable": l.Attach(turnFunc(attached.Turn), nothing),
		"nil stop":       l.Attach(runner(attached.Turn), nil),
		"attached twice": l.Attach(attached, nothing),
	} {
		if err == nil {
			t.Errorf("%s: no error", name)
		}
	}
	wantIs(t, "Close and Run", errors.Join(l.Close(), l.Run(t.Context())), nil)
}

func TestPanickingWakeIsLoggedAndHoldsUpNoClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log strings.Builder
		logger := slog.New(slog.NewTextHandler(&log, nil))
		l, ran := loop.New(loop.WithWake(func() { panic("window is gone") }), loop.WithLogger(logger)), false
		post(t, l, func() { ran = true })
		want(t, "logged", strings.Contains(log.String(), "window is gone"), true)
		wantIs(t, "Close and Run", errors.Join(l.Close(), l.Run(t.Context())), nil)
		want(t, "ran", ran, true)
	})
}

func TestEveryPostThatBeatsCloseRuns(t *testing.T) {
	for _, opt := range []loop.Option{nil, loop.WithThread()} {
		for round := range 100 {
			l, ran := loop.New(opt), 0
			var accepted atomic.Int32
			var producers sync.WaitGroup
			for range 4 {
				producers.Go(func() {
					for l.Post(func() { ran++ }) == nil {
						if accepted.Add(1) > int32(round) {
							_ = l.Close()
						}
					}
				})
			}
			wantIs(t, "Run", l.Run(t.Context()), nil)
			producers.Wait()
			want(t, "ran", ran, int(accepted.Load()))
		}
	}
}

// Hosts poll only when told to, and get in each other's way. A lost edge hangs
// the test, and the race detector reports work that overlaps.
func TestCompetingHostsLoseNoEdge(t *testing.T) {
	const producers, each = 4, 2000
	notices := make(chan struct{}, 1)
	l := loop.New(loop.WithWake(func() {
		select {
		case notices <- struct{}{}:
		default:
		}
	}))
	var hosts, senders sync.WaitGroup
	ctx, cancel := context.WithCancel(t.Context())
	for _, poll := range []func() int{l.Poll, func() int { return l.PollN(1) }, func() int { return l.PollFor(1) }} {
		hosts.Go(func() {
			for ctx.Err() == nil {
				select {
				case <-notices:
					poll()
				case <-ctx.Done():
				}
			}
		})
	}
	total := 0
	for range producers {
		senders.Go(func() {
			ran := make(chan struct{}, 1)
			for range each {
				post(t, l, func() {
					total++
					ran <- struct{}{}
					runtime.Gosched()
				})
				<-ran
			}
		})
	}
	senders.Wait()
	cancel()
	hosts.Wait()
	want(t, "ran", total, producers*each)
}
