//go:build linux || windows

package waker

import "context"

// sleep relies on the kernel comparing parked with 1 as it puts the thread to
// sleep: an unpark that comes first has cleared the word, so the wait returns.
func (p *threadParker) sleep(ctx context.Context, w *Waker) {
	if ctx.Done() != nil {
		// parked is already 1, so a cancellation at any point from here on,
		// or before, clears it.
		stop := context.AfterFunc(ctx, w.unpark)
		defer stop()
	}
	p.waitWhileOne(&w.parked)
}

func (p *threadParker) rouse(w *Waker) { p.wakeOne(&w.parked) }
