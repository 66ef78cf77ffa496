package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/cubby-go/cubby/actor"
)

const namedSkips = 5

// An update is a message to the progress actor, with one field set.
type update struct {
	bytes   int64
	current string
	redraw  bool
	skipped *skipped
}

type skipped struct {
	path     string
	cause    error
	severity int // 1 if it fails the run, else 0
}

// A reporter is the producers' way to the progress actor. However fast they call
// it, each slot holds one pending update.
type reporter struct {
	to      actor.Ref[update]
	bytes   *actor.Counter       // additions are summed
	current *actor.State[update] // the newest wins
	redraw  *actor.Signal        // one redraw serves all requests
}

func spawnProgress(sys *actor.System, p *progress) (*reporter, error) {
	to, err := actor.Spawn(sys, func() *progress { return p })
	return &reporter{
		to:      to,
		bytes:   to.Counter(func(n int64) update { return update{bytes: n} }),
		current: to.State(),
		redraw:  to.Signal(update{redraw: true}),
	}, err
}

func (r *reporter) reading(path string, bytes int) error {
	return errors.Join(r.bytes.Add(int64(bytes)), r.current.Set(update{current: path}), r.redraw.Raise())
}

// skip sends a message, since each one matters. named says that path is a PATH.
func (r *reporter) skip(path string, cause error, named bool) error {
	s := &skipped{path: path, cause: cause}
	if pathErr, unreadable := errors.AsType[*fs.PathError](cause); unreadable {
		s.cause, s.severity = pathErr.Err, 1
	} else if named {
		s.severity = 1
	}
	return r.to.Send(update{skipped: s})
}

// progress is the actor that draws the progress line and notes skipped files.
type progress struct {
	out  io.Writer
	live bool // out is a terminal

	bytes   int64
	current string
	skips   int
	first   []*skipped // the first namedSkips, by severity and then by path
}

func (p *progress) Receive(_ *actor.Context[update], u update) error {
	p.bytes += u.bytes
	p.current = cmp.Or(u.current, p.current)
	if u.skipped != nil {
		p.skips++
		p.first = append(p.first, u.skipped)
		slices.SortFunc(p.first, func(a, b *skipped) int {
			return cmp.Or(b.severity-a.severity, cmp.Compare(a.path, b.path))
		})
		p.first = p.first[:min(p.skips, namedSkips)]
	}
	if u.redraw && p.live {
		// With wrapping off, a long path cannot spill onto a second line. The
		// cursor goes back, so that an echoed ^C cannot either.
		fmt.Fprintf(p.out, "\r\x1b[K\x1b[?7l%.1f MB %q\x1b[?7h\r", float64(p.bytes)/1e6, p.current)
		time.Sleep(50 * time.Millisecond) // a handler may block; updates merge meanwhile
	}
	return nil
}

func (p *progress) OnStop(*actor.Context[update], error) {
	if p.live {
		fmt.Fprint(p.out, "\r\x1b[K")
	}
}

func (p *progress) failed() bool { return p.skips > 0 && p.first[0].severity > 0 }

func (p *progress) printSkipped() {
	for _, s := range p.first {
		fmt.Fprintf(p.out, "wordcount: skipped %q: %v\n", s.path, s.cause)
	}
	if more := p.skips - len(p.first); more > 0 {
		fmt.Fprintf(p.out, "wordcount: skipped %d more\n", more)
	}
}

func isTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	if !ok || os.Getenv("TERM") == "dumb" {
		return false
	}
	info, err := f.Stat()
	return err == nil && info.Mode()&fs.ModeCharDevice != 0
}
