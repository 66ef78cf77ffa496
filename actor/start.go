package actor

import (
	"errors"
	"reflect"
)

// startNow makes the first instance while the spawner waits.
func (c *cell[M]) startNow() (err error) {
	failed := func(cause error) {
		if err = cause; err != nil {
			c.abandonStart(err)
		}
	}
	if !c.kind.starts {
		guard(c.start, failed)
		return err
	}
	// So that an OnStart that asks its parent gets ErrDeadlock.
	if parent := c.parent(); parent != nil && parent.inCall() {
		w := new(wait)
		w.begin(parent, "spawns", nil)
		defer w.end()
		w.on.Store(&c.process)
	}
	failed(isolated(c.start))
	return err
}

// abandonStart ends an actor whose first start failed, and waits for that, so
// that its name and its children's are free when Spawn returns.
func (p *process) abandonStart(err error) {
	hosted := false // such a descendant ends only when driven, perhaps by the caller
	p.current.Load().children().walk(func(d *process) { hosted = hosted || d.host != nil })
	p.releaseName()
	p.beginEnd(err)
	p.Wake()
	if !hosted {
		defer p.kind.sys.hold("end of the failed Spawn of", p)()
		<-p.done()
	}
}

// start makes a new instance and runs its OnStart.
func (c *cell[M]) start() error {
	c.ctx = &Context[M]{instance{process: &c.process}}
	// Publish, then load control; kill and recall do the reverse. So an instance cannot
	// miss the cancellation.
	c.current.Store(&c.ctx.instance)
	c.phase.Store(starting)
	if control := c.control.Load(); control&killed != 0 {
		c.ctx.instance.abort(ErrKilled)
	} else if control&recalled != 0 && c.hasRestarted() {
		c.ctx.instance.abort(errRecalled)
	}
	if err := c.call(c.construct); err != nil {
		return err
	}
	c.phase.Store(running)
	if c.idleTimeout > 0 {
		c.ctx.startTimer(stopIdle, c.idleTimeout, *new(M))
	}
	c.family.started(&c.process)
	return nil
}

func (c *cell[M]) construct() error {
	a := c.maker.make()
	if v := reflect.ValueOf(a); !v.IsValid() || (v.Kind() == reflect.Pointer || v.Kind() == reflect.Func) && v.IsNil() {
		return errors.New("actor: the constructor returned nil")
	}
	if c.kind.dynamic {
		if err := checkMethods[M](reflect.TypeOf(a)); err != nil {
			return err
		}
	}
	wrapped, err := c.wrap(a)
	if err != nil {
		return err
	}
	if c.kind.starts {
		if s, ok := a.(starter[M]); ok {
			if err := s.OnStart(c.ctx); err != nil {
				return err
			}
		}
	}
	// OnStart has succeeded, so even a rejected instance gets its OnStop.
	c.actor = wrapped
	_, c.batches = wrapped.(batcher[M])
	return c.ctx.instance.rejection()
}
