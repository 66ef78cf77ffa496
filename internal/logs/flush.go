package logs

import (
	"context"
	"time"
)

// Flush logs the counts that are due later, and waits for them as Log does. No timer is set
// after it.
func (l *Limiter) Flush() {
	for _, ln := range l.beginFlush() {
		ln.await()
	}
}

func (l *Limiter) beginFlush() (counts []*line) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.flushed = true
	for _, s := range l.streams {
		counts = append(counts, l.beginCount(s))
	}
	return counts
}

// Hurry is for when a deadline is near. It frees those who wait for the logger, cuts later waits
// down to grace, and begins a Flush.
func (l *Limiter) Hurry() {
	defer l.beginFlush()
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.hurried {
		return
	}
	l.hurried = true
	for _, s := range l.streams {
		for _, ln := range s.writing {
			close(ln.hurried)
		}
	}
}

// Close is Flush that waits until every line has been written or ctx has ended, and reports
// which. The Limiter stays usable. Called by the logger it would wait for itself: see [InLogger].
func (l *Limiter) Close(ctx context.Context) (written bool) {
	l.beginFlush()
	for ln := l.oldest(); ln != nil; ln = l.oldest() {
		select {
		case <-ln.written:
		case <-ctx.Done():
			return l.CloseNow()
		}
	}
	return true
}

// CloseNow is Close when no time is left. So that a logger which works loses no line, it still
// waits until the oldest has had its grace.
func (l *Limiter) CloseNow() (written bool) {
	l.beginFlush()
	var limit time.Time
	for ln := l.oldest(); ln != nil; ln = l.oldest() {
		if limit.IsZero() {
			limit = ln.began.Add(grace)
		}
		if !ln.writtenBy(limit, nil) {
			return false
		}
	}
	return true
}

// oldest returns nil if the logger is writing nothing.
func (l *Limiter) oldest() (oldest *line) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, s := range l.streams {
		if len(s.writing) > 0 && (oldest == nil || s.writing[0].began.Before(oldest.began)) {
			oldest = s.writing[0]
		}
	}
	return oldest
}
