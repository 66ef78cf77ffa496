package embedded

import (
	"fmt"
	"log/slog"
)

// A serverLog is a server.Logger that passes on warnings and errors. Their text can hold
// users' names, so it is an attribute, which handlers quote.
type serverLog struct {
	logger *slog.Logger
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
