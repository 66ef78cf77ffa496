package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/cubby-go/cubby/actor"
)

// progress is the actor that draws the progress line.
type progress struct {
	screen  io.Writer
	bytes   int64
	current string
}

// An update is a message to the progress actor, with one field set.
type update struct {
	bytes   int64
	current string
	redraw  bool
}

// spawnProgress returns what producers call after each read. However fast they do,
// each of the three slots holds one pending update.
func spawnProgress(sys *actor.System, p *progress) (onRead func(path string, n int) error, err error) {
	ref, err := actor.Spawn(sys, func() *progress { return p })
	bytes := ref.Counter(func(n int64) update { return update{bytes: n} }) // additions are summed
	current := ref.State()                                                 // the newest wins
	redraw := ref.Signal(update{redraw: true})                             // one serves all requests
	return func(path string, n int) error {
		return errors.Join(bytes.Add(int64(n)), current.Set(update{current: path}), redraw.Raise())
	}, err
}

func (p *progress) Receive(_ *actor.Context[update], u update) error {
	p.bytes += u.bytes
	p.current = cmp.Or(u.current, p.current)
	if u.redraw && p.screen != io.Discard {
		// With wrapping off, a long path cannot spill onto a second line. The
		// cursor goes back, so that an echoed ^C cannot either.
		fmt.Fprintf(p.screen, "\r\x1b[K\x1b[?7l%.1f MB %q\x1b[?7h\r", float64(p.bytes)/1e6, p.current)
		time.Sleep(50 * time.Millisecond) // a handler may block; updates merge meanwhile
	}
	return nil
}

func (p *progress) OnStop(*actor.Context[update], error) { fmt.Fprint(p.screen, "\r\x1b[K") }
