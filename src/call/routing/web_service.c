#include "call/web_service.h"

const struct web_service *web_service;
