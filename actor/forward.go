package actor

import "fmt"

// Forward is [Ref.SendWait] from a handler, for passing a request on. If the
// message being handled came from an [Ask], the ask now depends on the other
// actor: that one's failure or end fails it, and this one's does not. In
// ReceiveBatch, asks stay where they are.
//
// Only c's own handler may call it. It blocks until there is room, and returns the
// errors of SendWait, after which the ask is still this actor's to answer.
func Forward[M, N any](c *Context[M], to Ref[N], msg N) error {
	switch {
	case !c.made():
		return errNoContext
	case handlerOf(c) == nil:
		return fmt.Errorf("actor: Forward %w", errOutsideHandler)
	}
	from := c.cell()
	asked := from.orTrace(from.held())
	if asked == nil || to.c == nil {
		return to.SendWait(c, msg)
	}
	err := to.c.postWait(c, msg, asked)
	if err == nil {
		from.passedOn = true
		asked.wait.Move(&from.Process, &to.c.Process)
	}
	return err
}
