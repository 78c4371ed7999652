/* SPDX-License-Identifier: GPL-2.0 */

#include <linux/dma-heap.h>
#include <linux/media.h>
#include <linux/udmabuf.h>
#include <linux/v4l2-subdev.h>
#include <linux/videodev2.h>
