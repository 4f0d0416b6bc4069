/* For the functions of this folder that take the place of one of libre's. */
#pragma once

#include <dlfcn.h>

/* libre's own function of that name. */
#define LIBRE_OWN(function) \
	__extension__({ \
		static __typeof__(&(function)) own_; \
		own_ ? own_ : (own_ = (__typeof__(own_))dlsym(RTLD_NEXT, #function)); \
	})
