package actor

import (
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cubby-go/cubby/internal/contain"
)

// A Failure is an error that an actor returned, or a panic in its code.
type Failure struct {
	Time      time.Time
	ID        uint64 // as in [Info]
	Actor     string // as from [Ref.String]
	Err       error
	Directive Directive // what was done about it
}

// summary returns the start of an error's text.
func summary(err error) string {
	const limit = 4096
	text := contain.Text(err)
	if len(text) > limit {
		text = strings.ToValidUTF8(text[:limit], "") + "…"
	}
	return text
}

// keptFailures is the length of a system's memory.
const keptFailures = 64

type failureLog struct {
	mu     sync.Mutex
	recent []Failure
}

func (l *failureLog) add(f Failure) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.recent) == keptFailures {
		l.recent = slices.Delete(l.recent, 0, 1)
	}
	l.recent = append(l.recent, f)
}

func (l *failureLog) all() []Failure {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.recent)
}
