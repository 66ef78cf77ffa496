package waker

import "context"

// goroutineParker holds at most one token, so a rouse that comes before the
// sleep is kept. A token nobody needed is a harmless spurious wake-up.
type goroutineParker chan struct{}

func (p goroutineParker) sleep(ctx context.Context, _ *Waker) {
	done := ctx.Done()
	if done == nil {
		<-p
		return
	}
	select {
	case <-p:
	case <-done:
	}
}

func (p goroutineParker) rouse(*Waker) {
	select {
	case p <- struct{}{}:
	default:
	}
}
