package actor

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
	"time"

	"github.com/cubby-go/cubby/actor/internal/settings"
	"github.com/cubby-go/cubby/internal/attach"
	"github.com/cubby-go/cubby/mailbox"
)

// lastFailure is attached to an actor that has failed, and holds the start of the text.
type lastFailure struct{ atomic.Pointer[string] }

// report logs a failure, remembers it and calls the user's hooks.
func (p *process) report(err error, directive Directive) { p.reportAs("actor failed", err, directive) }

func (p *process) reportAs(msg string, err error, directive Directive) {
	sys, text := p.kind.sys, summary(err)
	failure := Failure{Time: time.Now(), ID: p.ID(), Actor: p.String(), Err: err, Directive: directive}
	kept := failure
	kept.Err = errors.New(text) // err itself may hold on to a message
	attach.Get[lastFailure](&p.Attached).Store(&text)
	p.kind.failures.Add(1)
	sys.failures.add(kept)
	headline, _, _ := strings.Cut(text, "\n")
	// Each directive has its own allowance, so that a flood does not hide the end that it leads to.
	sys.logs.Log(slog.LevelError, msg, p.kind.name+directive.String(), headline, "actor", failure.Actor, "directive", directive.String(), "error", err)
	for _, hook := range sys.onFailure {
		sys.callHook("failure hook", func() { hook(failure) })
	}
}

func (p *process) lastFailure() string {
	if last := attach.Find[lastFailure](&p.Attached); last != nil && last.Load() != nil {
		return *last.Load()
	}
	return ""
}

// finalFailure is attached to an actor that a failure ends, before its mailbox is closed. It
// holds the error for those who send to it afterwards.
type finalFailure struct{ atomic.Pointer[consequence] }

// noteFinalFailure names the failure, but does not wrap it: a sender would take its ErrFull or
// its deadline for that of the send.
func (p *process) noteFinalFailure(err error) {
	headline, _, _ := strings.Cut(abridged(err, 1024), "\n")
	attach.Get[finalFailure](&p.Attached).Store(&consequence{p.failedPrefix() + ": " + headline, []error{ErrStopped}})
}

func (p *process) failedPrefix() string { return fmt.Sprintf("%v: %s failed", ErrStopped, p) }

func (p *process) stoppedError() error {
	if final := attach.Find[finalFailure](&p.Attached); final != nil && final.Load() != nil {
		return final.Load()
	}
	return ErrStopped
}

// refusal turns the errors of the actor's mailbox into this package's.
func (p *process) refusal(err error) error {
	switch err { //nolint:errorlint // a mailbox does not wrap them
	case mailbox.ErrClosed:
		return p.stoppedError()
	case mailbox.ErrFull:
		return ErrFull
	}
	return err
}

// endReason returns the error for work that an instance leaves undone as it ends.
func (p *process) endReason() error {
	switch {
	case !p.Flags().Ending():
		return restartedBy(p.Cause())
	case attach.Find[finalFailure](&p.Attached) != nil:
		return causedBy(ErrStopped, p.failedPrefix(), p.Cause())
	}
	return stoppedBy(p.Cause())
}

// deadLetter may be called from any goroutine.
func deadLetter[M any](p *process, msg M, reason error) {
	sys := p.kind.sys
	sys.deadLetters.Add(1)
	if own, ok := any(msg).(settings.Discarder); ok {
		own.Discard(settings.Discarded{Reason: reason})
		return
	}
	if sys.onDeadLetter == nil {
		return
	}
	letter := DeadLetter{Message: msg, Reason: reason, To: cellOf(&p.Process).ref()}
	sys.callHook("dead-letter hook", func() { sys.onDeadLetter(letter) }, "actor", letter.To)
}

// unhandled is attached to an actor that has discarded sent messages. Only its turn uses it.
type unhandled struct{ count int }

func (p *process) countUnhandled() { attach.Get[unhandled](&p.Attached).count++ }

// logUnhandled sums up the dead letters of an actor, if no hook has seen them.
func (p *process) logUnhandled() {
	if u := attach.Find[unhandled](&p.Attached); u != nil && p.kind.sys.onDeadLetter == nil {
		p.log(slog.LevelWarn, "actor ended with messages unhandled", p.String(), "count", u.count)
	}
}
