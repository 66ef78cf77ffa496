package otelactor

import (
	"context"
	"errors"
	"fmt"
	"strings"

	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/internal/settings"
)

const otherError = "error"

// A failure is what a span says about its request's error.
type failure struct{ outcome, errorType, text string }

// describe makes do with less if err's methods crash, as a nil pointer's may.
func describe(err error) failure {
	f := failure{outcome: otherError, errorType: fmt.Sprintf("%T", err)}
	attempt(func() {
		if f.outcome = outcomeOf(err); f.outcome == otherError {
			f.errorType = semconv.ErrorType(err).Value.AsString()
		} else {
			f.errorType = f.outcome
		}
	})
	attempt(func() {
		line, _, _ := strings.Cut(err.Error(), "\n") // a panic's stack follows
		f.text = strings.ToValidUTF8(line, "\uFFFD") // or OTLP could not encode the whole batch
	})
	return f
}

// attempt gives f a goroutine of its own, since nothing else stops runtime.Goexit.
func attempt(f func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer func() { _ = recover() }()
		f()
	}()
	<-done
}

// outcomeOf puts what became of the request before its cause: a panic wraps its value,
// ErrStopped whatever ended the actor, and ErrFull whatever ended the wait for room.
// Shedding and deadlock come before ErrFull, since they say more.
func outcomeOf(err error) string {
	_, panicked := err.(*actor.PanicError) //nolint:errorlint // what the error is, not what caused it
	switch {
	case panicked:
		return "panic"
	case errors.Is(err, actor.ErrStopped):
		return "stopped"
	case errors.As(err, new(*actor.PanicError)):
		return "panic"
	case errors.Is(err, settings.ErrShed):
		return "shed"
	case errors.Is(err, actor.ErrDeadlock):
		return "deadlock"
	case errors.Is(err, actor.ErrFull):
		return "full"
	case errors.Is(err, context.DeadlineExceeded):
		return "timeout"
	case errors.Is(err, context.Canceled):
		return "cancelled"
	}
	return otherError
}
