package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"
)

// IgnoreCurrent excuses the goroutines of the default ants pool.
func TestMain(m *testing.M) { goleak.VerifyTestMain(m, goleak.IgnoreCurrent()) }

func TestAllFourKindsOfWorkReachTheLastFrame(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// Between two ticks of every producer, so that the totals are exact.
		ctx, cancel := context.WithTimeout(t.Context(), 5001*time.Millisecond)
		defer cancel()
		var out strings.Builder
		if err := run(ctx, &out, false, 30, 0); err != nil {
			t.Fatal(err)
		}
		rows := strings.Split(out.String(), "\n")
		if len(rows) != height+3 || strings.Contains(out.String(), "\x1b") {
			t.Fatalf("want one plain frame, got:\n%s", &out)
		}
		want := fmt.Sprintf("flakes 250 wind %+.1f mill turns 1250 sweeps 1", 15*math.Sin(5))
		if got := strings.Join(strings.Fields(rows[height+1]), " "); got != want {
			t.Errorf("status is %q, want %q", got, want)
		}
		if !strings.Contains(out.String(), "*") || strings.Trim(rows[height], "_") == "" {
			t.Errorf("want snow in the sky and on the ground, got:\n%s", &out)
		}
	})
}

func TestTerminalGetsEveryFrameAtTheRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		start := time.Now()
		err := run(t.Context(), &out, true, 50, 100)
		frames := strings.Split(out.String(), fmt.Sprintf("\x1b[%dA", height+2))
		if took := time.Since(start); err != nil || took != 2*time.Second || len(frames) != 100+1 {
			t.Fatalf("%d frames in %v, error %v", len(frames)-1, took, err)
		}
		if frames[50] == frames[51] || strings.Count(frames[50], "\n") != height+2 {
			t.Errorf("a frame must differ from the last, and be as tall as the cursor moves:\n%q", frames[50])
		}
	})
}

func TestBrokenOutputEndsAnEndlessRun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reader, out := io.Pipe()
		_ = reader.Close()
		if err := run(t.Context(), out, true, 30, 0); !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("got %v", err)
		}
	})
}

func TestBadFlagsAreRefused(t *testing.T) {
	for _, flags := range [][2]int{{0, 1}, {1001, 1}, {30, -1}} {
		if run(t.Context(), io.Discard, false, flags[0], flags[1]) == nil {
			t.Errorf("-fps %d -frames %d was accepted", flags[0], flags[1])
		}
	}
}
