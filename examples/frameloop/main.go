// Frameloop animates snow in the terminal at a fixed rate. It shows a host that
// keeps its own frame loop, and polls its actors once a frame.
//
//	go run ./examples/frameloop [-fps 30] [-frames 300]
//
// If standard output is not a terminal, it gets the last frame only.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"iter"
	"math"
	"math/rand/v2"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/loop"
)

func main() {
	fps := flag.Int("fps", 30, "frames a second, from 1 to 1000")
	frames := flag.Int("frames", 300, "frames to show, or 0 to go on until Ctrl-C")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	info, err := os.Stdout.Stat()
	err = run(ctx, os.Stdout, err == nil && info.Mode()&os.ModeCharDevice != 0, *fps, *frames)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "frameloop:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, out io.Writer, terminal bool, fps, frames int) error {
	if fps < 1 || fps > 1000 || frames < 0 {
		return fmt.Errorf("need -fps from 1 to 1000 and -frames from 0, not %d and %d", fps, frames)
	}
	// The actor runs only inside this goroutine's calls to the loop, so the two
	// share the scene without a lock.
	sys, l, world := actor.NewSystem(), loop.New(), new(scene)
	stage, err := actor.SpawnFunc(sys, func(_ *actor.Context[event], e event) error {
		world.apply(e)
		return nil
	}, actor.WithLoop(l))
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	weather := startWeather(sys.Producers(ctx), stage)

	period := time.Second / time.Duration(fps)
	for frame := range ticks(ctx, period) {
		l.PollFor(period / 4) // whatever does not fit waits for the next frame
		world.step(period)
		if terminal {
			err = redraw(out, world)
		}
		if frame == frames || err != nil {
			break
		}
	}

	// Close stops the actor, and Run gives it its last turns.
	cancel()
	err = errors.Join(err, weather.Wait(), l.Close(), l.Run(context.Background()), sys.Shutdown(context.Background()))
	if err != nil {
		return err
	}
	if terminal {
		fmt.Fprint(out, "\r") // back over an echoed ^C
	}
	_, err = fmt.Fprint(out, world)
	return err
}

// startWeather feeds the stage with all four kinds of work, each at its own pace.
func startWeather(producers *actor.Producers, stage actor.Ref[event]) *actor.Producers {
	every := func(period time.Duration, f func(tick int) error) {
		producers.Go(func(ctx context.Context) error {
			for tick := range ticks(ctx, period) {
				if err := f(tick); err != nil {
					return err
				}
			}
			return nil
		})
	}
	// Message: every flake matters.
	every(20*time.Millisecond, func(int) error { return stage.Send(flake{x: rand.Float64() * width}) })

	// State: only the newest wind does.
	vane := stage.State()
	every(5*time.Millisecond, func(tick int) error { return vane.Set(wind(15 * math.Sin(float64(tick)/200))) })

	// Counter: turns of the windmill are all alike, and each counts.
	mill := stage.Counter(func(n int64) event { return turns(n) })
	every(4*time.Millisecond, func(int) error { return mill.Add(1) })

	// Signal: one sweep serves all who have asked for it.
	broom := stage.Signal(sweep{})
	for range 3 {
		every(4*time.Second, func(int) error { return broom.Raise() })
	}
	return producers
}

// ticks counts from 1, once a period, until ctx ends.
func ticks(ctx context.Context, period time.Duration) iter.Seq[int] {
	return func(yield func(int) bool) {
		ticker := time.NewTicker(period)
		defer ticker.Stop()
		for n := 1; ; n++ {
			select {
			case <-ctx.Done():
				return
			case <-ticker.C:
			}
			if !yield(n) {
				return
			}
		}
	}
}
