package embedded

import (
	"fmt"
	"log/slog"

	"github.com/cubby-go/cubby/internal/logs"
)

// A logger keeps the user's from holding up the server, and from being flooded.
type logger struct{ limiter logs.Limiter }

func (l *logger) Warn(msg string, args ...any)  { l.log(slog.LevelWarn, msg, args) }
func (l *logger) Error(msg string, args ...any) { l.log(slog.LevelError, msg, args) }

func (l *logger) log(level slog.Level, msg string, args []any) {
	l.limiter.Log(level, msg, "", fmt.Sprint(args...), args...)
}

// A serverLog is a server.Logger that passes on warnings and errors. Their text can hold
// users' names, so it is an attribute, which handlers quote.
type serverLog struct {
	logger *logger
	fatal  chan error // has the first fatal error: a server tells only its logger why it cannot start
}

func (l serverLog) Warnf(format string, args ...any) {
	l.logger.Warn("embedded: the NATS server warns", "text", fmt.Sprintf(format, args...))
}

func (l serverLog) Errorf(format string, args ...any) {
	l.logger.Error("embedded: the NATS server reports an error", "text", fmt.Sprintf(format, args...))
}

func (l serverLog) Fatalf(format string, args ...any) {
	l.Errorf(format, args...)
	select {
	case l.fatal <- fmt.Errorf(format, args...):
	default:
	}
}

func (serverLog) Noticef(string, ...any) {}
func (serverLog) Debugf(string, ...any)  {}
func (serverLog) Tracef(string, ...any)  {}
