package cluster

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"
)

const (
	maxAttempt     = 3 * time.Second
	defaultTimeout = 30 * time.Second
)

// clock is monotonic.
func (n *Node) clock() time.Duration { return time.Since(n.epoch) }

// attempt bounds one exchange with the server, so that a lost one can be tried again
// well within the lease.
func (n *Node) attempt(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, n.attemptTime())
}

func (n *Node) attemptTime() time.Duration { return min(n.lease/3, n.maxAttempt) }

// pollInterval is how often a node looks for leases that have run out.
func (n *Node) pollInterval() time.Duration { return min(n.lease/4, 500*time.Millisecond) }

// bounded gives ctx a deadline if it has none, since a dead peer never answers.
func bounded(ctx context.Context) (context.Context, context.CancelFunc) {
	if _, ok := ctx.Deadline(); ok {
		return ctx, func() {}
	}
	return context.WithTimeout(ctx, defaultTimeout)
}

// A backoff spaces retries, from a few milliseconds to a quarter of a second.
type backoff struct{ delay time.Duration }

// wait reports false if ctx ends first.
func (b *backoff) wait(ctx context.Context) bool {
	b.delay = min(max(2*b.delay, 4*time.Millisecond), 250*time.Millisecond)
	return pause(ctx, b.delay/2+rand.N(b.delay/2))
}

// retry calls try until it succeeds, fails in a way that is not worth another, or ctx ends.
func retry(ctx context.Context, worthAnother func(error) bool, try func() error) error {
	for delay := (backoff{}); ; {
		err := try()
		if err == nil || !worthAnother(err) {
			return err
		}
		if !delay.wait(ctx) {
			return fmt.Errorf("%w: %w", ctx.Err(), err)
		}
	}
}

// pause waits for d, and reports false if ctx ends first.
func pause(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// either returns a context derived from ctx that also ends with other.
func either(ctx, other context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	stop := context.AfterFunc(other, func() { cancel(context.Cause(other)) })
	return ctx, func() { stop(); cancel(nil) }
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}
