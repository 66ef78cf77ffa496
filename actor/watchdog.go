package actor

import (
	"log/slog"

	"github.com/cubby-go/cubby/internal/attach"
	"github.com/cubby-go/cubby/internal/waits"
	"github.com/cubby-go/cubby/internal/watchdog"
)

// A watched is a process as a watchdog.Subject.
type watched process

// watchHandler follows the beginning of each call of the actor's code, in a system that has
// a watchdog.
func (p *process) watchHandler() {
	p.kind.sys.dog.Watch(attach.Get[watchdog.Entry](&p.Attached), (*watched)(p))
}

func (w *watched) Call() uint64 { return w.Handler() }

func (w *watched) Stuck() {
	p := (*process)(w)
	sys := p.kind.sys
	args := []any{"actor", p.String(), "threshold", sys.watchdog}
	if on := waits.On(&p.Process); on != nil {
		args = append(args, "waiting_on", on.String())
	}
	sys.logs.Post(slog.LevelWarn, "actor handler is stuck", p.kind.name, p.String(), args...)
}
