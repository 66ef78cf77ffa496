//go:build !unix

package loop

import "errors"

// No Descriptor can be opened here, so the other three have nothing to act on.

func openDescriptor() (read, write int, err error) { return 0, 0, errors.ErrUnsupported }
func setDescriptor(int)                            {}
func resetDescriptor(int)                          {}
func closeDescriptor(int) error                    { return errors.ErrUnsupported }
