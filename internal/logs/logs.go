// Package logs stands between Cubby and a user's logger. It keeps a fault that repeats, or that
// reaches many, from flooding the log, and a logger that blocks or crashes from doing harm.
package logs

import (
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/cubby-go/cubby/internal/contain"
)

// In each window a stream gets its first lines, of which only some may be about the same
// thing, so that a flood does not hide what else goes wrong. The rest are counted.
const (
	window     = time.Minute
	firstLines = 10
	alikeLines = 5
	firstCount = 100 // a count is logged here, at each tenfold of it, and at the window's end
)

// A Limiter is safe for concurrent use, also by its logger. Its zero value logs to
// [slog.Default]. It has a timer only while it has a count to log, and a goroutine only for each
// line that the logger is writing.
type Limiter struct {
	Logger *slog.Logger

	mu      sync.Mutex
	streams map[streamKey]*stream
	flushed bool
	hurried bool
}

type streamKey struct{ source, msg string }

type stream struct {
	level   slog.Level
	msg     string
	ends    time.Time
	logged  []string // the subjects of the window's lines
	omitted int      // since the last count
	nextAt  int
	last    []any // the arguments of the latest that was omitted
	timer   *time.Timer

	writing  []*line // oldest first
	countDue bool    // as soon as writing has room
}

// Log logs a line, or counts it. The lines with one source and msg are a stream, of which
// there must be few. subject tells which of them are alike.
//
// It returns when the line has been written, unless the logger takes too long: see patience.
func (l *Limiter) Log(level slog.Level, msg, source, subject string, args ...any) {
	l.add(level, streamKey{source, msg}, &subject, args).await()
}

// Post is Log that does not wait for the logger.
func (l *Limiter) Post(level slog.Level, msg, source, subject string, args ...any) {
	l.add(level, streamKey{source, msg}, &subject, args)
}

// LogEach is Log that counts a line only if the logger is blocked.
func (l *Limiter) LogEach(level slog.Level, msg string, args ...any) {
	l.add(level, streamKey{msg: msg}, nil, args).await()
}

// add returns the line that it has begun, if any. One that has no subject needs no allowance.
func (l *Limiter) add(level slog.Level, key streamKey, subject *string, args []any) *line {
	texts := errorsAsText(args)
	l.mu.Lock()
	defer l.mu.Unlock()
	s := l.stream(level, key)
	if !s.backedUp() && (subject == nil || s.hasRoomFor(*subject)) {
		if subject != nil {
			s.logged = append(s.logged, *subject)
		}
		return l.begin(s, level, s.msg, args)
	}
	s.omitted, s.last = s.omitted+1, texts
	switch {
	case s.backedUp():
		s.countDue = true
	case s.omitted >= s.nextAt:
		s.nextAt *= 10
		return l.beginCount(s)
	case s.timer == nil && !l.flushed:
		s.timer = time.AfterFunc(time.Until(s.ends), func() {
			l.mu.Lock()
			defer l.mu.Unlock()
			l.beginCount(s)
		})
	}
	return nil
}

// errorsAsText is for what is kept for a count, which must not keep alive what an error refers to.
func errorsAsText(args []any) []any {
	texts := slices.Clone(args)
	for i, arg := range args {
		if err, ok := arg.(error); ok {
			texts[i] = contain.Text(err)
		}
	}
	return texts
}

// stream returns the key's, in its current window. It is called under mu.
func (l *Limiter) stream(level slog.Level, key streamKey) *stream {
	s := l.streams[key]
	if s == nil {
		if l.streams == nil {
			l.streams = map[streamKey]*stream{}
		}
		s = &stream{level: level, msg: key.msg}
		l.streams[key] = s
	}
	if now := time.Now(); !now.Before(s.ends) {
		s.ends, s.logged, s.nextAt = now.Add(window), nil, firstCount
	}
	return s
}

func (s *stream) hasRoomFor(subject string) bool {
	alike := 0
	for _, other := range s.logged {
		if other == subject {
			alike++
		}
	}
	return len(s.logged) < firstLines && alike < alikeLines
}

// beginCount returns nil if there is nothing to count, or no room yet. It is called under mu.
func (l *Limiter) beginCount(s *stream) *line {
	if s.timer != nil {
		s.timer.Stop()
	}
	s.timer, s.countDue = nil, s.backedUp()
	if s.countDue || s.omitted == 0 {
		return nil
	}
	args := []any{"count", s.omitted, slog.Group("last", s.last...)}
	s.omitted, s.last = 0, nil
	return l.begin(s, s.level, s.msg+" (repeated)", args)
}
