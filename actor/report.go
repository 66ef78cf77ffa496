package actor

import (
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"strings"
	"sync/atomic"
	"time"

	"github.com/cubby-go/cubby/actor/internal/settings"
	"github.com/cubby-go/cubby/internal/attach"
	"github.com/cubby-go/cubby/internal/contain"
)

// ownFailures is attached to an actor that has failed. Each Err holds only the start of the text.
type ownFailures struct {
	count atomic.Uint64
	last  atomic.Pointer[Failure]
	end   atomic.Pointer[Failure] // the one that ends the actor, which others may follow
}

// report logs a failure, remembers it and calls the user's hooks.
func (p *process) report(err error, directive Directive) { p.reportAs("actor failed", err, directive) }

func (p *process) reportAs(msg string, err error, directive Directive) {
	sys, text := p.kind.sys, summary(err)
	failure := Failure{Time: time.Now(), ID: p.ID(), Actor: p.String(), Err: err, Directive: directive}
	kept := failure
	kept.Err = errors.New(text) // err itself may hold on to a message
	own := attach.Get[ownFailures](&p.Attached)
	own.count.Add(1)
	own.last.Store(&kept)
	if directive == Stop || directive == Escalate {
		own.end.Store(&kept)
	}
	p.kind.failures.Add(1)
	sys.failures.add(kept)
	headline, _, _ := strings.Cut(text, "\n")
	// Each directive has its own allowance, so that a flood does not hide the end that it leads to.
	sys.logs.Log(slog.LevelError, msg, p.kind.name+directive.String(), headline, "actor", failure.Actor, "directive", directive.String(), "error", err)
	for _, hook := range sys.onFailure {
		sys.callHook("failure hook", func() { hook(failure) })
	}
}

// failures returns how often the actor has failed, and the text of the last time.
func (p *process) failures() (count uint64, last string) {
	if own := attach.Find[ownFailures](&p.Attached); own != nil && own.last.Load() != nil {
		return own.count.Load(), own.last.Load().Err.Error()
	}
	return 0, ""
}

// A keyedMaker makes one of the successive actors of a key.
type keyedMaker interface{ anyKey() any }

// keyText does not follow a pointer, since others may be changing what is behind that.
func keyText(key any) string {
	if reflect.ValueOf(key).Kind() == reflect.Pointer {
		return fmt.Sprintf("%p", key)
	}
	return contain.Text(key)
}

// leaveHistory hands the actor's failures to the system, if one ends it or its key outlasts it.
// It precedes the actor's leaving the tree, and Snapshot reads the tree first, so no snapshot
// misses them.
func (p *process) leaveHistory(maker any) {
	own := attach.Find[ownFailures](&p.Attached)
	if own == nil || own.last.Load() == nil {
		return
	}
	h := &history{
		historyKey: historyKey{p.String(), p.kind.name},
		failures:   own.count.Load(), restarts: p.Restarts(), last: own.last.Load(), lastEnd: own.end.Load(),
	}
	switch keyed, ok := maker.(keyedMaker); {
	case ok:
		h.family = p.Parent().String()
		if p.name == "" {
			h.name = h.family + "/" + keyText(keyed.anyKey())
		}
	case h.lastEnd == nil:
		return
	case p.name == "":
		h.family = "#" // what is not worth a name must not displace what is
	}
	if h.lastEnd != nil {
		h.ends = 1
	}
	p.kind.sys.histories.add(h)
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
